"""Result folders, which appear whole or not at all."""

import json
import math
import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from types import TracebackType
from typing import Any, Protocol, Self

import pandas as pd

from ...grids.common.errors import InputError
from .tables import StoredTables, TableWriter

FORMAT = 1
TABLE_FORMATS = ("parquet", "csv")
SUMMARY, REPORT = "summary.json", "report.html"
EVALUATION = "evaluation.json"  # added to a policy's folder later
STAGING = ".gridlane-"
NOT_CONTENT = (STAGING, ".DS_Store", "Thumbs.db")
DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)


class Storable(Protocol):
    """What a result folder is written from."""

    summary: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]
    files: dict[str, str]

    def _report_html(self) -> str: ...


def check_output(
    out: str | Path,
    force: bool,
    *,
    keep: Collection[str] = (),
    inputs: Iterable[str | Path | None] = (),
) -> None:
    """Refuse, before any work, a place that results may not or cannot go to.

    `keep` names files that the command itself has put there, and `inputs` those that it reads.
    """
    out = Path(out)
    try:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out} is a file, not a folder.")
        names = [each.name for each in out.iterdir()] if out.exists() else []
        if any(not name.startswith(NOT_CONTENT) and name not in keep for name in names):
            if not _own_files(out):
                raise InputError(f"{out} holds other files than results. Choose another folder.")
            replaced = {os.path.realpath(out / name) for name in ("", *_own_files(out))}
            for path in inputs:
                if path and os.path.realpath(path) in replaced:
                    raise InputError(f"these results would replace their input {path}.")
            if not force:
                raise InputError(f"{out} already holds results. Use --force to replace them.")
        _new_staging(out).rmdir()
    except OSError as error:
        raise _cannot_write(out, error) from None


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
        self._out, self._format, self._force, self._keep = Path(out), format, force, keep
        self._tables: dict[str, TableWriter] = {}

    def __enter__(self) -> Self:
        try:
            self.staging = _new_staging(self._out)  # files put here become part of the results
        except OSError as error:
            raise _cannot_write(self._out, error) from None
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        for table in self._tables.values():
            with suppress(OSError):  # on a full disk, closing fails too
                table.close()
        shutil.rmtree(self.staging, ignore_errors=True)
        if isinstance(error, OSError):
            raise _cannot_write(self._out, error) from error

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
        names = sorted([REPORT, *(each.name for each in self.staging.iterdir())])
        old = _own_files(self._out)
        if old and not self._force:
            raise InputError(f"{self._out} was given other results while these were being made.")
        old += [name for name in results.files if name in self._keep and name not in old]
        aside = self._make_way([name for name in [*names, SUMMARY] if name not in old], results)
        if streamed:
            results.tables = StoredTables(self.staging, tables)
        (self.staging / REPORT).write_text(results._report_html(), encoding="utf-8")
        contents = {"files": names, "texts": list(results.files), "tables": tables}
        text = json.dumps(plain(results.summary) | {"contents": contents}, indent=2)
        (self.staging / SUMMARY).write_text(text + "\n", encoding="utf-8")
        self._move_in(names, old, aside)
        if streamed:
            results.tables = StoredTables(self._out.resolve(), tables)

    def _make_way(self, names: Collection[str], results: Storable) -> list[tuple[Path, Path]]:
        """New names for the user's own files that have the name of a result, with a warning."""
        moves = []
        for path in filter(os.path.lexists, (self._out / name for name in names)):
            spare = (path.with_stem(f"{path.stem}.kept-{k}") for k in count(1))
            kept = next(each for each in spare if not os.path.lexists(each))
            moves.append((path, kept))
            warning = f"Your own {path.name} in the result folder is now {kept.name}."
            results.summary["warnings"] = [*results.summary.get("warnings", ()), warning]
        return moves

    def _move_in(self, names: list[str], old: list[str], aside: list[tuple[Path, Path]]) -> None:
        out = self._out
        if not out.exists():
            out.parent.mkdir(parents=True, exist_ok=True)
            self.staging.rename(out)
            return
        # The summary is the mark of a whole folder, so it goes first and comes last.
        moves = [(out / n, self.staging / f"{STAGING}{n}") for n in old if (out / n).is_file()]
        moves += aside + [(self.staging / name, out / name) for name in [*names, SUMMARY]]
        _move_all_or_none(moves)


def read_folder(folder: Path) -> tuple[dict[str, Any], StoredTables, dict[str, str]]:
    """A result folder's summary, tables and texts."""
    if not (folder / SUMMARY).is_file():
        why = f"it has no {SUMMARY}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a result folder: {why}.")
    try:
        summary = _read_summary(folder)
        contents = summary.pop("contents")
        texts = {name: _read_text(folder / name) for name in contents["texts"]}
        return summary, StoredTables(folder.resolve(), contents["tables"]), texts
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or folder}: {error.strerror}.") from None
    except DAMAGE:
        raise InputError(f"{folder / SUMMARY} is damaged, or Gridlane did not write it.") from None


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


def _read_text(path: Path) -> str:
    try:
        return path.read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is damaged, or is no longer UTF-8.") from None


def _read_summary(folder: Path) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads(_read_text(folder / SUMMARY))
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
        summary = _read_summary(folder)
        later = [EVALUATION] if summary["command"] == "train" else []
        return [SUMMARY, *summary["contents"]["files"], *later]
    except DAMAGE:
        return []


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.rename(target)
    except BaseException:  # Ctrl-C too
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.rename(source)
        raise


def _cannot_write(out: Path, error: OSError) -> InputError:
    why = os.strerror(error.errno) if error.errno else error
    return InputError(f"Cannot write to {out}: {why}.")


def _new_staging(out: Path) -> Path:
    """A new hidden folder in `out` or its nearest parent, so that moving out of it is one step."""
    home = next(each for each in (out, *out.absolute().parents) if os.path.lexists(each))
    staging = home / f"{STAGING}{secrets.token_hex(4)}"
    staging.mkdir()
    return staging
