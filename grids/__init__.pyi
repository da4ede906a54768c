from .errors import InputError
from .roads.reading import read_roads

__all__ = ["InputError", "read_roads"]
