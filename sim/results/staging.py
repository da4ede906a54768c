"""The hidden folder that results are written in, their move out of it, and recovery from a kill.

A lock file lies beside each such folder. The system frees the lock when its process ends, however
it ends, so a lock that can be taken marks a folder that nobody is using.
"""

import json
import os
import platform
import secrets
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import IO, Self

STAGING = ".gridlane-"
LOCKS = f"{STAGING}*.lock"
PLAN = f"{STAGING}moves"  # there only while files are on their way

Moves = list[tuple[Path, Path]]


class Staging:
    """A new hidden folder in `out` or its nearest parent, so that moving out of it is one step."""

    def __init__(self, out: Path) -> None:
        self._out = out
        home = next(each for each in (out, *out.absolute().parents) if os.path.lexists(each))
        self.path = home.absolute() / f"{STAGING}{secrets.token_hex(4)}"

    def __enter__(self) -> Self:
        self._lock = self.path.with_suffix(".lock").open("xb", buffering=0)
        try:
            # An empty lock file is left alone: its owner is just starting, or has no locks.
            if _take(self._lock):
                self._lock.write(b"\n".join(_owner(self._out)))
            self.path.mkdir()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock, suppress(OSError):  # what is left is recovered later
            _clear(self.path, self._lock)

    def move_in(self, old: Sequence[str], aside: Sequence[str], new: Sequence[str]) -> None:
        """Drop the `old` files of the result folder, rename those set `aside`, and add the `new`.

        An error undoes it all. After a kill, `recover` completes it.
        """
        out = self._out
        if not out.exists():
            out.parent.mkdir(parents=True, exist_ok=True)
            self.path.rename(out)
        elif not self.path.parent.samefile(out):  # it was made in the meantime
            with Staging(out) as inner:
                for name in new:
                    (self.path / name).rename(inner.path / name)
                inner.move_in(old, aside, new)
        else:
            plan = {"old": list(old), "aside": list(aside), "new": list(new)}
            draft = self.path / f"{PLAN}.partial"
            draft.write_text(json.dumps(plan), encoding="utf-8")
            draft.replace(self.path / PLAN)
            moves = [(out / name, self.path / f"{STAGING}{name}") for name in old]
            moves += [(out / name, spare_name(out / name)) for name in aside]
            self._move_all_or_none(moves + [(self.path / name, out / name) for name in new])

    def _move_all_or_none(self, moves: Moves) -> None:
        begun = []
        try:
            for source, target in moves:
                begun.append((source, target))
                source.rename(target)
        except BaseException:  # Ctrl-C too
            for source, target in reversed(begun):
                if not os.path.lexists(source):
                    target.rename(source)
            (self.path / PLAN).unlink()
            raise
        (self.path / PLAN).unlink()


def recover(folder: Path, out: Path) -> None:
    """Complete the moves that dead processes left in `folder`, and remove their hidden folders."""
    for path in folder.glob(LOCKS):
        with suppress(OSError, ValueError, KeyError, TypeError), path.open("r+b") as lock:
            # Some clusters' locks do not reach other machines, so leave their other work alone.
            is_ours = not set(lock.read().split(b"\n")).isdisjoint(_owner(out))
            if is_ours and not path.with_suffix("").is_symlink() and _take(lock):
                _clear(path.with_suffix(""), lock)


def spare_name(path: Path) -> Path:
    """A free name for a user's file that has to make way."""
    names = (path.with_stem(f"{path.stem}.kept-{k}") for k in count(1))
    return next(each for each in names if not os.path.lexists(each))


def _clear(staging: Path, lock: IO[bytes]) -> None:
    if (staging / PLAN).exists():
        _complete(staging)
    if staging.exists():
        shutil.rmtree(staging)
    lock.close()  # Windows removes no open file
    staging.with_suffix(".lock").unlink(missing_ok=True)


def _complete(staging: Path) -> None:
    """Make the moves of the plan that are still to be made."""
    out, planned_at = staging.parent, (staging / PLAN).stat().st_mtime_ns
    plan = json.loads((staging / PLAN).read_bytes())
    if any(Path(name).name != name or name in ("", "..") for name in plan["old"] + plan["new"]):
        raise ValueError("Gridlane did not write this plan")
    waiting = [name for name in plan["new"] if (staging / name).exists()]
    for name in plan["old"]:
        is_old = name in waiting or name not in plan["new"]
        if is_old and (out / name).is_file() and (out / name).lstat().st_mtime_ns <= planned_at:
            (out / name).unlink()
    for name in waiting:
        if os.path.lexists(out / name):  # the user's own, or edited since the kill
            (out / name).rename(spare_name(out / name))
        (staging / name).rename(out / name)
    (staging / PLAN).unlink()


def _owner(out: Path) -> list[bytes]:
    return [os.fsencode(f"machine {platform.node()}"), os.fsencode(os.path.realpath(out))]


def _take(lock: IO[bytes]) -> bool:
    """Lock a file until it is closed. False if another holds it, or the disk has no locks."""
    lock.seek(0)
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
