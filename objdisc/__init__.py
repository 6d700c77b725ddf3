"""Find the moving objects in a fixed-camera video, with no labels."""
