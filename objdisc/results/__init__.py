"""A results folder: its tables and masks, and when they may be replaced."""
