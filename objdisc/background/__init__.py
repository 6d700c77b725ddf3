"""The empty scene, its light, and the camera's motion."""
