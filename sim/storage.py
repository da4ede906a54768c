"""Result folders, which appear whole or not at all."""

import json
import math
import os
import secrets
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from ..grids.errors import InputError
from .report.page import report_html
from .tables import StoredTables, TableWriter

if TYPE_CHECKING:
    from .results import Results

FORMAT = 1
TABLE_FORMATS = ("parquet", "csv")
SUMMARY, REPORT = "summary.json", "report.html"
STAGING = ".gridlane-"
NOT_CONTENT = (STAGING, ".DS_Store", "Thumbs.db")


def check_output(out: str | Path, force: bool, *, keep: Collection[str] = ()) -> None:
    """Refuse, before any work, a place that results may not or cannot go to.

    `keep` names files that the command itself has put there.
    """
    out = Path(out)
    try:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out} is a file, not a folder.")
        names = [each.name for each in out.iterdir()] if out.exists() else []
        if any(not name.startswith(NOT_CONTENT) and name not in keep for name in names):
            if not _own_files(out):
                raise InputError(f"{out} holds other files than results. Choose another folder.")
            if not force:
                raise InputError(f"{out} already holds results. Use --force to replace them.")
        _new_staging(out).rmdir()
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from None


class ResultWriter:
    """Writes beside the folder, and moves in when all is there. Users' own files in it stay."""

    def __init__(
        self,
        out: str | Path,
        *,
        format: str = "parquet",
        force: bool = False,
        keep: Collection[str] = (),
    ) -> None:
        if format not in TABLE_FORMATS:
            raise InputError(f"the format must be parquet or csv, not {format!r}.")
        check_output(out, force, keep=keep)
        self._out, self._format = Path(out), format
        self._tables: dict[str, TableWriter] = {}

    def __enter__(self) -> Self:
        self.staging = _new_staging(self._out)  # files put here become part of the results
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        try:
            for table in self._tables.values():
                table.close()
        finally:
            shutil.rmtree(self.staging, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"Cannot write to {self._out}: {error.strerror or error}.") from error

    def append(self, name: str, frame: pd.DataFrame) -> None:
        """Add rows to a table."""
        if name not in self._tables:
            self._tables[name] = TableWriter(self.staging / f"{name}.{self._format}")
        self._tables[name].append(frame)

    def finish(self, results: "Results") -> None:
        """Add what `results` holds, draw the report, and move all into the folder."""
        streamed = bool(self._tables)
        for name, frame in results.tables.items():
            self.append(name, frame)
        for table in self._tables.values():
            table.close()
        types = {table.path.name: table.types for table in self._tables.values()}
        for name, text in results.files.items():
            (self.staging / name).write_text(text, encoding="utf-8", newline="")
        if streamed:
            results.tables = StoredTables(self.staging, types)
        (self.staging / REPORT).write_text(report_html(results), encoding="utf-8")
        contents = {
            "files": sorted(each.name for each in self.staging.iterdir()),
            "texts": list(results.files),
            "tables": types,
        }
        summary = plain(results.summary) | {"contents": contents}
        (self.staging / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        self._move_in(contents["files"])
        if streamed:
            results.tables = StoredTables(self._out.resolve(), types)

    def _move_in(self, names: Collection[str]) -> None:
        out = self._out
        if not out.exists():
            out.parent.mkdir(parents=True, exist_ok=True)
            self.staging.rename(out)
            return
        # The summary is the mark of a whole folder, so it goes first and comes last.
        for name in _own_files(out):
            (out / name).unlink(missing_ok=True)
        for name in [*names, SUMMARY]:
            (self.staging / name).replace(out / name)


def read_folder(folder: Path) -> tuple[dict[str, Any], StoredTables, dict[str, str]]:
    """A result folder's summary, tables and texts."""
    if not (folder / SUMMARY).is_file():
        why = f"it has no {SUMMARY}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a result folder: {why}.")
    try:
        summary = _read_summary(folder)
        contents = summary.pop("contents")
        texts = {name: (folder / name).read_bytes().decode() for name in contents["texts"]}
        return summary, StoredTables(folder.resolve(), contents["tables"]), texts
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} is not a whole result folder: {error!r}.") from None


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


def _read_summary(folder: Path) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
    if summary["format"] > FORMAT:
        raise InputError(f"{folder} has format {summary['format']}: upgrade Gridlane to read it.")
    contents = summary["contents"]
    names = [*contents["files"], *contents["texts"], *contents["tables"]]
    if not {"command", "seed"} <= summary.keys() or any(Path(n).name != n for n in names):
        raise ValueError(f"{SUMMARY} is not one that Gridlane wrote")
    return summary


def _own_files(folder: Path) -> list[str]:
    """What Gridlane wrote in a result folder. Nothing, in any other folder."""
    try:
        return [SUMMARY, *_read_summary(folder)["contents"]["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _new_staging(out: Path) -> Path:
    """A new hidden folder in `out` or its nearest parent, so that moving out of it is one step."""
    home = next(each for each in (out, *out.absolute().parents) if os.path.lexists(each))
    staging = home / f"{STAGING}{secrets.token_hex(4)}"
    staging.mkdir()
    return staging
