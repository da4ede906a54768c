"""A feeder of either kind, from its file or its name."""

from pathlib import Path
from typing import Any

from .base import BaseFeeder
from .feeder import Feeder
from .readers.reading import read_feeder
from .stored import is_script


def open_feeder(path: str | Path, **options: Any) -> BaseFeeder:
    """An OpenDSS script, or whatever `read_feeder` takes, made ready with these `Options`."""
    if is_script(path):
        from .opendss.feeder import ScriptFeeder

        return ScriptFeeder(path, **options)
    return Feeder(read_feeder(path), **options)
