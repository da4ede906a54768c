"""The record of a sweep's finished runs, from which it resumes."""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from ....grids.common.errors import InputError
from ...results.guard import cannot_write, check_inputs, check_output
from ...results.results import Results
from ...results.staging import STAGING, recover
from ...results.storage import ResultWriter
from .jobs import Job, Outcome

FORMAT = 1
NAME = "journal.jsonl"
NEXT = f"{STAGING}{NAME}"  # a fresh start, beside the journal that it replaces when it is done


class Journal:
    """One line of JSON for the settings, then one for each run as soon as it succeeds.

    `inputs` are the runs' files, and `source` the scenario's own.
    """

    def __init__(
        self, out: Path, jobs: Sequence[Job], inputs: Sequence[Path], source: object, force: bool
    ) -> None:
        self._out, self._inputs = out, inputs
        settings = " ".join([version("gridlane"), *(job.fingerprint() for job in jobs)])
        self._header = {"format": FORMAT, "settings": hashlib.sha256(settings.encode()).hexdigest()}
        recover(out, out)
        found = self._journals()
        same = [name for name, entries in found.items() if entries[:1] == [self._header]]
        if any(found.values()) and not (same or force):
            raise InputError(
                f"{out} holds a sweep made from other settings, input files, code of yours or "
                "another version. Choose another folder, or give `force=True` to start afresh."
            )
        self._is_begun = bool(same) and not force
        check_output(out, force or self._is_begun, own=found, inputs=inputs)
        if self._is_begun:
            self._name, self._entries = same[0], found[same[0]][1:]
        else:
            check_inputs(out, [source])
            is_taken = (out / NAME).exists() and found.get(NAME) != []
            self._name, self._entries = NEXT if is_taken else NAME, []

    def finished(self) -> dict[int, Outcome]:
        """The runs that need not be made again."""
        return {e["run"]: e["outcome"] for e in self._entries if "error" not in e["outcome"]}

    def add(self, number: int, outcome: Outcome) -> None:
        """Record a run. One that failed gets another try, so a sweep of those writes nothing."""
        if "error" in outcome:
            return
        # The break comes first, so that a line cut short by a kill spoils no other.
        line = "\n" + json.dumps({"run": number, "outcome": outcome})
        mode, text = ("a", line) if self._is_begun else ("w", json.dumps(self._header) + line)
        try:
            self._out.mkdir(parents=True, exist_ok=True)
            with (self._out / self._name).open(mode, encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise cannot_write(self._out, error) from None
        self._is_begun = True

    def finish(self, results: Results, format: str) -> None:
        """Write the result folder around the journal."""
        results.files[NAME] = (self._out / self._name).read_text(encoding="utf-8")
        own = [name for name in self._journals() if name in (NAME, self._name)]
        with ResultWriter(
            self._out, format=format, force=True, own=own, inputs=self._inputs
        ) as writer:
            writer.finish(results)

    def _journals(self) -> dict[str, list[Outcome]]:
        """The entries of each journal in the folder, the later first. A user's file is none."""
        found = {}
        for name in (NEXT, NAME):
            with suppress(OSError):
                data = (self._out / name).read_bytes()
                if not data or re.match(rb'{"format": \d+, "settings": ', data):
                    found[name] = _entries(data)
        return found


def _entries(data: bytes) -> list[Outcome]:
    entries = []
    for line in data.splitlines():
        with suppress(ValueError):  # that run was being saved when the sweep was killed
            entries.append(json.loads(line))
    return entries
