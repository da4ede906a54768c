"""Writes result folders, which appear whole or not at all."""

import json
import math
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Protocol, Self

import pandas as pd

from ...grids.common.errors import InputError
from .contents import REPORT, SCENARIO_FILE, SUMMARY, digest, edited_texts, own_files
from .guard import cannot_write, check_inputs, check_output, paths_of
from .staging import Staging, recover, spare_name
from .tables import StoredTables, TableWriter

TABLE_FORMATS = ("parquet", "csv")


class Storable(Protocol):
    """What a result folder is written from."""

    summary: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]
    files: dict[str, str]

    def _report_html(self) -> str: ...


class ResultWriter:
    """Writes beside the folder, and moves in when all is there. Users' files and edits stay.

    `own` and `inputs` are as in `check_output`.
    """

    def __init__(
        self,
        out: str | Path,
        *,
        format: str = "parquet",
        force: bool = False,
        own: Collection[str] = (),
        inputs: Iterable[object] = (),
    ) -> None:
        check_format(format)
        self._inputs = paths_of(inputs)
        check_output(out, force, own=own, inputs=self._inputs)
        self._out, self._format, self._force, self._own = Path(out), format, force, own
        self._tables: dict[str, TableWriter] = {}

    def __enter__(self) -> Self:
        try:
            self._staging = Staging(self._out).__enter__()
        except OSError as error:
            raise cannot_write(self._out, error) from None
        self.staging = self._staging.path  # files put here become part of the results
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        for table in self._tables.values():
            with suppress(OSError):  # on a full disk, closing fails too
                table.close()
        self._staging.__exit__()
        if isinstance(error, OSError):
            raise cannot_write(self._out, error) from error

    def append(self, name: str, frame: pd.DataFrame) -> None:
        """Add rows to a table."""
        if name not in self._tables:
            self._tables[name] = TableWriter(self.staging / f"{name}.{self._format}")
        self._tables[name].append(frame)

    def finish(self, results: Storable) -> None:
        """Add what `results` holds, draw the report, and move all into the folder."""
        streamed = bool(self._tables)
        for name, frame in results.tables.items():
            self.append(name, frame)
        for table in self._tables.values():
            table.close()
        tables = {table.path.name: table.description for table in self._tables.values()}
        for name, text in results.files.items():
            (self.staging / name).write_text(text, encoding="utf-8", newline="")
        digests = {name: digest(self.staging / name) for name in results.files}
        names = sorted([REPORT, *(each.name for each in self.staging.iterdir())])
        # The summary is the mark of a whole folder, so it goes first and comes last.
        old, new = self._replaced(digests), [*names, SUMMARY]
        aside = [name for name in new if name not in old and os.path.lexists(self._out / name)]
        for name in aside:
            kept = spare_name(self._out / name).name
            warning = f"Your own {name} in the result folder is now {kept}."
            results.summary["warnings"] = [*results.summary.get("warnings", ()), warning]
        if streamed:
            results.tables = StoredTables(self.staging, tables)
        (self.staging / REPORT).write_text(results._report_html(), encoding="utf-8")
        contents = {"files": names, "texts": list(digests), "sha256": digests, "tables": tables}
        text = json.dumps(plain(results.summary) | {"contents": contents}, indent=2)
        (self.staging / SUMMARY).write_text(text + "\n", encoding="utf-8")
        self._staging.move_in(old, aside, new)
        if streamed:
            results.tables = StoredTables(self._out.resolve(), tables)

    def _replaced(self, digests: Mapping[str, str]) -> list[str]:
        """The files that go. A text that the user has edited is the user's own."""
        out = self._out
        recover(out, out)
        old = own_files(out)
        if old and not self._force:
            raise InputError(f"{out} was given other results while these were being made.")
        # A scenario that was edited during the work makes way, so that the work is not lost.
        check_inputs(out, [path for path in self._inputs if path.name != SCENARIO_FILE])
        edited = [name for name in edited_texts(out) if digest(out / name) != digests.get(name)]
        names = dict.fromkeys([*(name for name in old if name not in edited), *self._own])
        return [name for name in names if (out / name).is_file()]


def check_format(format: str) -> None:
    if format not in TABLE_FORMATS:
        raise InputError(f"the format must be parquet or csv, not {format!r}.")


def plain(value: Any) -> Any:
    """A value that strict JSON can hold: NaN becomes None."""
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
