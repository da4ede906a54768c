"""Where results may go: never over a user's files, nor over what they were made from."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

import pandas as pd

from ...grids.common.errors import InputError
from .contents import SCENARIO_FILE, edited_texts, own_files
from .staging import STAGING, Staging, recover

NOT_CONTENT = (STAGING, ".DS_Store", "Thumbs.db")


def check_output(
    out: str | Path, force: bool, *, own: Collection[str] = (), inputs: Iterable[object] = ()
) -> None:
    """Refuse, before any work, a place that results may not or cannot go to.

    What killed processes left there is first put in order. `own` names files that the command
    itself has put there, and `inputs` is what it reads, as `paths_of` takes it.
    """
    out = Path(out)
    try:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out} is a file, not a folder.")
        for folder in (out, *out.absolute().parents):
            recover(folder, out)
        names = [each.name for each in out.iterdir()] if out.exists() else []
        if own_files(out):
            check_inputs(out, inputs)
            if not force:
                raise InputError(f"{out} already holds results. Use `force=True` to replace them.")
        elif not own and any(not name.startswith(NOT_CONTENT) for name in names):
            raise InputError(f"{out} holds other files than results. Choose another folder.")
        with Staging(out):
            pass
    except OSError as error:
        raise cannot_write(out, error) from None


def check_inputs(out: Path, inputs: Iterable[object]) -> None:
    """Refuse to replace the results in `out` if an input is among them, under whatever name."""
    names = set(own_files(out))
    if SCENARIO_FILE not in edited_texts(out):
        names.discard(SCENARIO_FILE)  # to run it again loses nothing
    replaced = {_identity(out / name) for name in names} - {None}
    for path in paths_of(inputs):
        files = [path, *path.glob("*")] if os.path.isdir(path) else [path]  # noqa: PTH112
        if not replaced.isdisjoint(map(_identity, files)):
            raise InputError(
                f"these results would replace their input {path}. "
                "Choose another folder, or read a copy that lies elsewhere."
            )


def paths_of(inputs: Iterable[object]) -> list[Path]:
    """The paths among a study's arguments, with those that tables were read from."""
    found = (i.attrs.get("path") if isinstance(i, pd.DataFrame | pd.Series) else i for i in inputs)
    return [Path(each).absolute() for each in found if isinstance(each, str | Path) and each]


def cannot_write(out: Path, error: OSError) -> InputError:
    why = os.strerror(error.errno) if error.errno else error
    return InputError(f"Cannot write to {out}: {why}.")


def _identity(path: Path) -> object:
    """The same for every name of a file: through links, or in another letter case."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
