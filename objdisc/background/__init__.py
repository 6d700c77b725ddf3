"""The background, its light, and the camera's motion."""
