"""The standard sizes of transformers and lines, and what each costs."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ...grids.common.errors import did_you_mean
from .source import Source
from .table import TOTAL_ROW

COLUMNS = ("kind", "size", "cost")
# Assumed, as installed, in no currency in particular: of the order of euros or dollars.
ASSUMED: Mapping[str, Mapping[int, float]] = {
    # kVA: the cost of one.
    "transformer": {
        **{25: 4_000, 50: 5_000, 100: 7_000, 160: 9_000, 250: 11_000, 400: 14_000, 630: 18_000},
        **{800: 22_000, 1_000: 26_000, 1_600: 38_000, 2_500: 55_000, 5_000: 250_000},
        **{10_000: 400_000, 16_000: 550_000, 25_000: 750_000, 40_000: 1e6, 63_000: 1.4e6},
    },
    # A: the cost of a km, up to 1 kV and above it.
    "lv_line": {140: 70_000, 215: 75_000, 270: 80_000, 360: 90_000},
    "mv_line": {250: 110_000, 320: 120_000, 420: 135_000, 535: 160_000, 610: 180_000},
}


def read_upgrade_costs(path: str | Path | None = None) -> pd.DataFrame:
    """A row for each kind and size, from small to large. A kind that the file lacks is assumed.

    Returns:
        `kind`, `size` (kVA or A), `cost` (of a transformer, or of a km), and `assumed`.
    """
    rows = [(kind, *each) for kind, costs in ASSUMED.items() for each in costs.items()]
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"size": float}).assign(assumed=True)
    if path is None:
        return table
    own = _read(Source(path, ())).assign(assumed=False)
    table = pd.concat([own, table[~table["kind"].isin(own["kind"])]])
    return table.sort_values(["kind", "size"], ignore_index=True)


def _read(source: Source) -> pd.DataFrame:
    if source.dropped.keys() - {TOTAL_ROW}:
        source.refuse("a row is cut short or too long. Give it as many cells as the others.")
    found = [source.matching(rf"^{name}\b") for name in COLUMNS]
    if any(len(names) != 1 for names in found):
        has = ", ".join(map(repr, source.table))
        source.refuse(f"it needs one column each of {', '.join(COLUMNS)}, and has {has}.")
    (kind,), (size,), (cost,) = found
    if source.table.empty:
        source.refuse("it has no rows.")
    kinds = source.table[kind].str.strip().str.lower().str.replace(r"[\s-]+", "_", regex=True)
    table = pd.DataFrame(
        {"kind": kinds, "size": source.numbers(size), "cost": source.numbers(cost)}
    )
    if len(bad := table.index[~kinds.isin(list(ASSUMED))]):
        hint = did_you_mean(kinds[bad[0]], ASSUMED)
        source.refuse(f"{source.table[kind][bad[0]]!r} is no kind of asset. {hint}", bad[0])
    for role, name, is_valid in (
        ("size", size, table["size"] > 0),
        ("cost", cost, table.cost >= 0),
    ):
        if len(bad := table.index[~is_valid]):
            source.refuse(f"{source.table[name][bad[0]]!r} is no valid {role}.", bad[0])
    if len(bad := table.index[table.duplicated(["kind", "size"])]):
        source.refuse("this kind and size are given twice.", bad[0])
    return table
