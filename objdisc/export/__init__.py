"""Masks, tracks, figures and the report, written to disk."""
