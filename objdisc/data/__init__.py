"""Drawn clips, and users' videos, images and arrays."""
