"""Users' videos, folders of images, stacks and arrays."""
