from .common.errors import InputError
from .feeder.readers.reading import read_feeder
from .roads.reading import read_roads

__all__ = ["InputError", "read_feeder", "read_roads"]
