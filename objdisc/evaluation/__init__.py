"""Scores for masks, tracks and predicted frames."""
