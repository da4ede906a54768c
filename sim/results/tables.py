"""Result tables on disk, as Parquet or CSV."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...grids.common.errors import InputError

# A spreadsheet would run a cell that starts with one of these, so an apostrophe goes before it.
FORMULA = re.compile(r"\s*[=+\-@]|['#\t\r]")
NO_TEXT = "#N/A"  # in CSV, where an empty cell of text is the empty text
CHUNK_ROWS = 50_000
NULLABLE = {
    "boolean": "boolean",
    "integer": "Int64",
    "floating": float,
    "mixed-integer-float": float,
}

# What CSV cannot hold itself: `rows`, each column's pandas type in `types`, and `categories`.
Description = Mapping[str, Any]


class TableWriter:
    """Writes one table, a part at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.description: dict[str, Any] = {"rows": 0}
        self._parquet: pq.ParquetWriter | None = None

    def append(self, frame: pd.DataFrame) -> None:
        if self.path.exists() and frame.empty:
            return
        frame = _storable(frame)
        types = {name: str(kind) for name, kind in frame.dtypes.items()}
        if not self.description["rows"]:
            self.close()  # an empty part says little of the types, so start again
            self.description |= {"types": types, "categories": {}}
        frame = _as_types(frame, self.description["types"])
        categories = self.description["categories"]
        for name, column in frame.select_dtypes("category").items():
            known = [*categories.get(name, ()), *column.cat.categories]
            categories[name] = list(dict.fromkeys(known))
        if self.path.suffix == ".csv":
            self._append_csv(frame)
        else:
            self._append_parquet(frame)
        self.description["rows"] += len(frame)

    def close(self) -> None:
        parquet, self._parquet = self._parquet, None
        if parquet:
            parquet.close()

    def _append_parquet(self, frame: pd.DataFrame) -> None:
        table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
        if not self._parquet:
            # Arrow finds no type in a column of text that has no values yet.
            fields = [f.with_type(pa.string()) if f.type == pa.null() else f for f in table.schema]
            # A dictionary of measured numbers takes time and saves no room.
            repeating = [field.name for field in fields if not pa.types.is_floating(field.type)]
            schema = pa.schema(fields, table.schema.metadata)
            self._parquet = pq.ParquetWriter(self.path, schema, use_dictionary=repeating)
        self._parquet.write_table(table.cast(self._parquet.schema))

    def _append_csv(self, frame: pd.DataFrame) -> None:
        cells = frame.copy(deep=False)
        for name, kind in self.description["types"].items():
            if _is_text(kind):
                codes, texts = pd.factorize(frame[name])  # a missing text has the code -1
                cells[name] = np.array([*map(_as_cell, texts), NO_TEXT], object)[codes]
        header = not self.description["rows"] and [_as_cell(name) for name in frame]
        mode = "a" if self.description["rows"] else "w"
        # With this line end, a text that holds either half of it is quoted on every Python.
        cells.to_csv(self.path, mode=mode, header=header, index=False, lineterminator="\r\n")


class StoredTables(Mapping[str, pd.DataFrame]):
    """A folder's tables, each read on first use."""

    def __init__(self, folder: Path, tables: Mapping[str, Description]) -> None:
        self._files = {Path(name).stem: (folder / name, each) for name, each in tables.items()}
        self._stamps = {name: _stamp(path) for name, (path, _) in self._files.items()}
        self._loaded: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._loaded:
            self._loaded[name] = self._read(name, None)
        return self._loaded[name]

    def __contains__(self, name: object) -> bool:
        return name in self._files

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def between(self, name: str, start_step: int, end_step: int) -> pd.DataFrame:
        if name in self._loaded:
            return rows_between(self._loaded[name], start_step, end_step)
        return self._read(name, (start_step, end_step))

    def _read(self, name: str, steps: tuple[int, int] | None) -> pd.DataFrame:
        path, description = self._files[name]
        read = _read_csv if path.suffix == ".csv" else _read_parquet
        try:
            if _stamp(path) != self._stamps[name]:
                raise InputError(f"{path} has changed since it was opened. Load the results again.")
            frame, rows = read(path, description, steps)
            if rows != description["rows"]:
                raise ValueError(f"it has {rows:,} rows, not {description['rows']:,}")
            if list(frame) != list(description["types"]):
                raise ValueError("its columns are not those that were written")
            frame = _as_types(frame, description["types"])
            for column, known in description["categories"].items():
                frame[column] = frame[column].astype("category").cat.set_categories(known)
            return frame
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
            why = str(error).strip().partition("\n")[0]
            raise InputError(f"{path} is missing or damaged: {why}") from None


def rows_between(table: pd.DataFrame, start_step: int, end_step: int) -> pd.DataFrame:
    return table[table["step"].between(start_step, end_step - 1)].reset_index(drop=True)


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """Columns of one type each. A mix of types becomes text."""
    frame = frame.copy(deep=False)
    frame.columns = [str(name) for name in frame]
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            frame[name] = column.cat.rename_categories(str).cat.as_unordered()
        elif isinstance(column.dtype, pd.DatetimeTZDtype):  # a zone that has a name to store
            frame[name] = column.dt.tz_convert(pa.timestamp("s", column.dt.tz).tz)
        elif column.dtype == object:
            held = pd.api.types.infer_dtype(column)
            if held in NULLABLE:
                frame[name] = column.astype(NULLABLE[held])
            elif held != "string":
                frame[name] = column.map(str).astype(object).where(column.notna(), None)
    return frame


def _as_types(frame: pd.DataFrame, types: Mapping[str, str]) -> pd.DataFrame:
    """Rows in the types of their table's first part, which must be able to hold them."""
    if list(frame) != list(types):
        raise TypeError(f"a table's columns changed from {list(types)} to {list(frame)}")
    for name, kind in types.items():
        if str(frame[name].dtype) != kind:
            before, frame[name] = frame[name], frame[name].astype(kind)
            if before.dtype.kind == "f" and (frame[name] != before)[before.notna()].any():
                raise TypeError(f"column {name} began as {kind}, and is now {before.dtype}")
    return frame


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _is_text(kind: str) -> bool:
    return kind in ("object", "category") or kind.startswith("str")


def _as_cell(text: str) -> str:
    return f"'{text}" if FORMULA.match(text) else text


def _read_parquet(
    path: Path, _: Description, steps: tuple[int, int] | None
) -> tuple[pd.DataFrame, int]:
    """The rows of some steps, and the count of all rows."""
    with pq.ParquetFile(path) as file:
        groups = list(range(file.num_row_groups))
        if steps:
            column = file.schema_arrow.names.index("step")
            spans = [file.metadata.row_group(k).column(column).statistics for k in groups]
            groups = [
                k for k, s in enumerate(spans) if s and s.max >= steps[0] and s.min < steps[1]
            ]
        frame = file.read_row_groups(groups, use_threads=False).to_pandas(use_threads=False)
        return rows_between(frame, *steps) if steps else frame, file.metadata.num_rows


def _read_csv(
    path: Path, description: Description, steps: tuple[int, int] | None
) -> tuple[pd.DataFrame, int]:
    """The rows of some steps, and the count of all rows."""
    types = description["types"]
    if not types:
        return pd.DataFrame(), description["rows"]
    with path.open("rb") as file:
        file.seek(-1, 2)
        if file.read() != b"\n":
            raise ValueError("its last row is cut short")
    header = {_as_cell(name): kind for name, kind in types.items()}
    options: dict[str, Any] = {
        "dtype": {n: object if _is_text(k) or "time" in k else k for n, k in header.items()},
        "keep_default_na": False,
        "na_values": {name: [NO_TEXT if _is_text(kind) else ""] for name, kind in header.items()},
        "skip_blank_lines": False,
        "float_precision": "round_trip",
    }
    kept, rows = [], 0
    with pd.read_csv(path, chunksize=CHUNK_ROWS, **options) as chunks:
        for chunk in chunks:
            rows += len(chunk)
            kept.append(rows_between(chunk, *steps) if steps else chunk)
    frame = pd.concat(kept, ignore_index=True).rename(columns=lambda n: n.removeprefix("'"))
    for name, kind in types.items():
        if _is_text(kind):
            codes, cells = pd.factorize(frame[name])
            frame[name] = np.array([*(c.removeprefix("'") for c in cells), None], object)[codes]
        elif kind.startswith("datetime"):
            frame[name] = pd.to_datetime(frame[name], utc="," in kind, format="ISO8601")
    return frame, rows
