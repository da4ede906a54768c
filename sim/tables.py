"""Result tables on disk, as Parquet or CSV."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..grids.errors import InputError

# A spreadsheet would run a cell that starts with one of these, so an apostrophe goes before it.
FORMULA = r"^(?=\s*[=+\-@]|['\t\r])"
CHUNK_ROWS = 200_000

Types = Mapping[str, str]  # each column's pandas type, which CSV cannot hold itself


class TableWriter:
    """Writes one table, a part at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.types: dict[str, str] = {}
        self._parquet: pq.ParquetWriter | None = None
        self._has_rows = False

    def append(self, frame: pd.DataFrame) -> None:
        if self.path.exists() and frame.empty:
            return
        if not self._has_rows:
            self.close()  # an empty part says little of the types, so start again
            self.types = {name: str(kind) for name, kind in frame.dtypes.items()}
        if self.path.suffix == ".csv":
            self._append_csv(frame)
        else:
            table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
            self._parquet = self._parquet or pq.ParquetWriter(self.path, table.schema)
            self._parquet.write_table(table.cast(self._parquet.schema))
        self._has_rows |= not frame.empty

    def close(self) -> None:
        if self._parquet:
            self._parquet.close()
        self._parquet = None

    def _append_csv(self, frame: pd.DataFrame) -> None:
        texts = {
            name: frame[name].astype("string").str.replace(FORMULA, "'", regex=True)
            for name, kind in self.types.items()
            if _is_text(kind)
        }
        mode, header = ("a", False) if self._has_rows else ("w", True)
        frame.assign(**texts).to_csv(self.path, mode=mode, header=header, index=False)


class StoredTables(Mapping[str, pd.DataFrame]):
    """A folder's tables, each read on first use."""

    def __init__(self, folder: Path, types: Mapping[str, Types]) -> None:
        self._files = {Path(name).stem: (folder / name, each) for name, each in types.items()}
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
        return self._read(name, (start_step, end_step))

    def _read(self, name: str, steps: tuple[int, int] | None) -> pd.DataFrame:
        path, types = self._files[name]
        try:
            if path.suffix == ".csv":
                return _read_csv(path, types, steps)
            filters = steps and [("step", ">=", steps[0]), ("step", "<", steps[1])]
            return pq.read_table(path, filters=filters, use_threads=False).to_pandas()
        except (OSError, ValueError, KeyError, pa.ArrowException) as error:
            raise InputError(f"{path} is missing or damaged: {error}") from None


def _is_text(kind: str) -> bool:
    return kind in ("object", "category") or kind.startswith("str")


def _read_csv(path: Path, types: Types, steps: tuple[int, int] | None) -> pd.DataFrame:
    as_text = [name for name, kind in types.items() if _is_text(kind)]
    options: dict[str, Any] = {
        "dtype": dict.fromkeys(as_text, str),
        "keep_default_na": False,
        "na_values": {name: [""] for name in types if name not in as_text},
        "float_precision": "round_trip",
    }
    with pd.read_csv(path, chunksize=CHUNK_ROWS, **options) as chunks:
        kept = [
            c if steps is None else c[c["step"].between(steps[0], steps[1] - 1)] for c in chunks
        ]
    frame = pd.concat(kept, ignore_index=True)
    for name, kind in types.items():
        if name in as_text:
            frame[name] = frame[name].str.removeprefix("'")
        elif kind.startswith("datetime"):
            frame[name] = pd.to_datetime(frame[name], utc="," in kind, format="ISO8601")
    return frame.astype(dict(types))
