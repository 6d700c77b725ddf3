"""The local page that edits results."""
