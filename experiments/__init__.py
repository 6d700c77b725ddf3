"""Recipes and benchmarks; start one with `python -m experiments.run`."""
