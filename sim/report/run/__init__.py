"""The report of `gridlane run`."""

from .overview import page

__all__ = ["page"]
