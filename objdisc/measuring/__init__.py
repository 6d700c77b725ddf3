"""Distances, zones and lines, from finished tracks."""
