"""Stage 1: the camera's motion, cuts, and the background of each lighting state."""
