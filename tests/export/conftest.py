from tests.export.browser import browser

__all__ = ["browser"]
