"""What a result folder holds, by the list in its summary."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...grids.common.errors import InputError
from .staging import LOCKS, recover
from .tables import StoredTables

FORMAT = 1
SUMMARY, REPORT, SCENARIO_FILE = "summary.json", "report.html", "scenario.toml"
EVALUATION = "evaluation.json"  # added to a policy's folder later
DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)


def read_folder(folder: Path) -> tuple[dict[str, Any], StoredTables, dict[str, str]]:
    """A result folder's summary, tables and texts. A move that a kill cut short is completed."""
    recover(folder, folder)
    if not (folder / SUMMARY).is_file():
        if any(folder.glob(LOCKS)):
            raise InputError(f"{folder} is not whole: a command has not finished writing it.")
        why = f"it has no {SUMMARY}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a result folder: {why}.")
    try:
        summary = _read_summary(folder)
        contents = summary.pop("contents")
        texts = {name: _read_text(folder / name) for name in contents["texts"]}
        if summary["command"] == "train":
            texts |= _evaluation(folder)
        return summary, StoredTables(folder.resolve(), contents["tables"]), texts
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or folder}: {error.strerror}.") from None
    except DAMAGE:
        raise InputError(f"{folder / SUMMARY} is damaged, or Gridlane did not write it.") from None


def own_files(folder: Path) -> list[str]:
    """What Gridlane wrote in a result folder, the summary first. Nothing, in any other folder."""
    try:
        summary = _read_summary(folder)
        later = [EVALUATION] if summary["command"] == "train" else []
        return list(dict.fromkeys([SUMMARY, *summary["contents"]["files"], *later]))
    except DAMAGE:
        return []


def edited_texts(folder: Path) -> list[str]:
    """The texts of a result folder, such as its scenario, that may have been edited since."""
    try:
        contents = _read_summary(folder)["contents"]
        names = [name for name in contents["texts"] if (folder / name).is_file()]
        names = [name for name in names if name != EVALUATION]  # `evaluate` writes it anew
        if "sha256" in contents:
            return [name for name in names if digest(folder / name) != contents["sha256"].get(name)]
        # Older folders have no digests. Times do not survive every copy, so doubt the scenario.
        written_at = (folder / SUMMARY).stat().st_mtime
        return [n for n in names if n == SCENARIO_FILE or (folder / n).stat().st_mtime > written_at]
    except DAMAGE:
        return []


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _evaluation(folder: Path) -> dict[str, str]:
    """A policy's, if it has one that a report can show. The policy opens without it too."""
    with suppress(InputError, *DAMAGE):
        text = _read_text(folder / EVALUATION)
        found = json.loads(text)
        if all("over_best_rule" in each for each in found.get("scenarios", {"": found}).values()):
            return {EVALUATION: text}
    return {}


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
