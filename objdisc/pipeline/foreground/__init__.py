"""Stage 2: each pixel's chance of showing an object."""
