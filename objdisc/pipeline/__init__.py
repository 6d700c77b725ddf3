"""The five stages from a video to its objects. `tracker.py` calls them in order."""
