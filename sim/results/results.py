"""What a command found: a summary, tables, and a report drawn from them."""

from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..scenario.sources import stored_input_files
from .contents import FORMAT, SCENARIO_FILE, read_folder
from .guard import paths_of
from .storage import ResultWriter, plain
from .tables import StoredTables, rows_between

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Results:
    """What a command found. Each table is a DataFrame, in `tables` and as an attribute.

    Args:
        command: The one that made them, which decides what the report shows.
        summary: The figures, warnings and notes. The attribute is a plain dict.
        tables: By name.
        seed: Of the random draws.
        files: By name, the texts that are saved beside them, such as scenario.toml.
        inputs: The paths that they were made from. `save` replaces none of these, nor what
            scenario.toml names.
    """

    def __init__(
        self,
        command: str,
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        *,
        seed: int,
        files: Mapping[str, str] | None = None,
        inputs: Iterable[object] = (),
    ) -> None:
        head = {"format": FORMAT, "version": version("gridlane"), "command": command, "seed": seed}
        self.summary: dict[str, Any] = plain({**head, **summary})
        self.tables = tables
        self.files = dict(files or {})
        self.inputs = paths_of(inputs)

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"there is no table {name!r}; there are {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"<Results of {self.summary['command']}: {', '.join(self.tables)}>"

    def between(self, table: str, start_step: int, end_step: int) -> pd.DataFrame:
        """Some steps of a table. A stored table is not loaded whole.

        Args:
            table: The name of one that has the column `step`.
            start_step: The first step.
            end_step: The first step that is left out.

        Returns:
            Their rows.

        Raises:
            KeyError: If there is no such table.
        """
        if isinstance(self.tables, StoredTables):
            return self.tables.between(table, start_step, end_step)
        return rows_between(self.tables[table], start_step, end_step)

    def figures(self) -> "dict[str, Figure]":
        """Draw the report's charts.

        Returns:
            Plotly figures, by name.
        """
        from ..report.page import figures_of

        return figures_of(self)

    def _report_html(self) -> str:
        from ..report.page import report_html

        return report_html(self)

    def save(self, out: str | Path, *, format: str = "parquet", force: bool = False) -> Path:
        """Write the result folder, whole or not at all.

        Args:
            out: The folder.
            format: Of the tables: "parquet" or "csv".
            force: Whether to replace earlier results there.

        Returns:
            The folder.

        Raises:
            InputError: If it cannot be written, or holds what may not be replaced.
        """
        inputs = [*self.inputs, *stored_input_files(self.files.get(SCENARIO_FILE, ""))]
        with ResultWriter(out, format=format, force=force, inputs=inputs) as writer:
            writer.finish(self)
        return Path(out)


def load_results(folder: str | Path) -> Results:
    """Open a result folder. Its tables are read when they are first used.

    Args:
        folder: One that a command or `Results.save` wrote.

    Returns:
        The results.

    Raises:
        InputError: If it is no whole result folder, or has a newer format.
    """
    summary, tables, files = read_folder(Path(folder))
    return Results(summary["command"], summary, tables, seed=summary["seed"], files=files)
