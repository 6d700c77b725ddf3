"""Find the moving objects in a video, with no labels."""

import lazy_loader

# The names are listed in __init__.pyi. Each is imported when it is first used, so that
# `objdisc --help` need not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
