"""The record of a sweep's finished runs, from which it resumes."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from ....grids.common.errors import InputError
from ...results.results import Results
from ...results.storage import SUMMARY, ResultWriter, check_output
from .jobs import Job, Outcome

FORMAT = 1
NAME = "journal.jsonl"


class Journal:
    """One line of JSON for the settings, then one for each run as soon as it ends."""

    def __init__(self, out: Path, jobs: Sequence[Job], *, force: bool) -> None:
        self._out, self._path = out, out / NAME
        settings = " ".join([version("gridlane"), *(job.fingerprint() for job in jobs)])
        header = {"format": FORMAT, "settings": hashlib.sha256(settings.encode()).hexdigest()}
        self._entries = [] if force else self._read()
        if self._entries and self._entries[0] != header:
            raise InputError(
                f"{out} holds a sweep made from other settings, input files or another version. "
                "Choose another folder, or use --force to start it afresh."
            )
        if not self._entries:
            check_output(out, force, keep=[NAME])
            self._write(json.dumps(header), "w")

    def finished(self) -> dict[int, Outcome]:
        """The runs that need not be made again. Those that failed get another try."""
        return {e["run"]: e["outcome"] for e in self._entries[1:] if "error" not in e["outcome"]}

    def add(self, number: int, outcome: Outcome) -> None:
        # The break comes first, so that a line cut short by a kill spoils no other.
        self._write("\n" + json.dumps({"run": number, "outcome": outcome}), "a")

    def finish(self, results: Results, format: str) -> None:
        """Write the result folder around the journal."""
        results.files[NAME] = self._path.read_text(encoding="utf-8")
        keep = [each.name for each in self._out.iterdir() if each.name != SUMMARY]
        with ResultWriter(self._out, format=format, force=True, keep=keep) as writer:
            writer.finish(results)

    def discard(self) -> None:
        """Take away a journal that holds no result, unless it is part of a result folder."""
        if not (self._out / SUMMARY).exists():
            self._path.unlink()
            with suppress(OSError):  # it holds the user's files too
                self._out.rmdir()

    def _read(self) -> list[Outcome]:
        try:
            lines = self._path.read_bytes().splitlines()
        except OSError:
            return []
        entries = []
        for line in lines:
            try:
                entries.append(json.loads(line))
            except ValueError:
                continue  # that run was being saved when the sweep was killed, and is made again
        return entries

    def _write(self, text: str, mode: str) -> None:
        try:
            self._out.mkdir(parents=True, exist_ok=True)
            with self._path.open(mode, encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"Cannot write to {self._out}: {error.strerror}.") from None
