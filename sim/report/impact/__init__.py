"""The report of `gridlane impact`: what fails first, how likely, and what does control save?"""

from .overview import page

__all__ = ["page"]
