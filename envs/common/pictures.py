"""A state as a grid of marks, which serves for text and for an image."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

HEIGHT, WIDTH = 240, 576  # every frame has one size, as videos need
PAPER = (255, 255, 255)
COLOURS = {"#": (0, 114, 178), "o": (213, 94, 0), "@": (0, 158, 115), ".": (190, 190, 190)}


class Picture(NamedTuple):
    """`rows` are equally long, and hold spaces and the marks of COLOURS."""

    title: str
    rows: Sequence[str]
    labels: Sequence[str]  # one before each row
    legend: str

    def text(self) -> str:
        width = max(map(len, self.labels))
        rows = zip(self.labels, self.rows, strict=True)
        lines = (f"{label:<{width}} {row}".rstrip() for label, row in rows)
        return "\n".join([self.title, *lines, self.legend]) + "\n"

    def image(self) -> NDArray[np.uint8]:
        """The rows alone, as coloured cells."""
        cells = np.array(
            [[COLOURS.get(mark, PAPER) for mark in row] for row in self.rows], np.uint8
        )
        down, across = np.arange(HEIGHT) * len(cells), np.arange(WIDTH) * cells.shape[1]
        return cells[down // HEIGHT][:, across // WIDTH]


def clock_time(hour: float) -> str:
    """Such as "07:45"."""
    minutes = round(60 * hour)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"
