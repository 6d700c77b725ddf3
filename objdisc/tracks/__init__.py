"""Linking and cleaning whole tracks."""
