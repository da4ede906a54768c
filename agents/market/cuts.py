"""The last resort of a clearing: vehicles that only charge are cut, a step at a time."""

import numpy as np
from scipy import sparse

from ...grids.common.arrays import Ints
from ..charging.equilibrium.bids import Vehicles
from ..charging.equilibrium.damped import Terms
from ..charging.equilibrium.rows import SLACK_KW, Rows

KEPT = (0.8, 0.6, 0.5, 0.0)  # by one cut after another, where no slope says how much is needed


def cut_to_rows(vehicles: Vehicles, rows: Rows, step: int, spare: float) -> None:
    """Each gives way as it weighs in a broken row, by `spare` times more than the slopes ask."""
    stays, slots = _charging(vehicles, step)
    level_kw, power_kw = rows.level_kw[:, step], vehicles.power_kw[0]
    past_kw = level_kw - np.clip(level_kw, rows.low_kw[:, step], rows.high_kw[:, step])
    past_kw[: rows.soft] = 0.0
    broken = np.flatnonzero(np.abs(past_kw) > SLACK_KW)
    broken = broken[np.argsort(-np.abs(past_kw[broken]))]
    shape = len(level_kw), len(rows.start) - 1
    weights = sparse.csc_array((rows.weight, rows.row, rows.start), shape)[broken].toarray()
    had_kw, kept_kw = power_kw[slots], power_kw[slots]
    for row, own in zip(broken.tolist(), weights[:, vehicles.port[stays]], strict=True):
        toward = own * np.sign(past_kw[row])
        left_kw, harm = abs(past_kw[row]) - toward @ (had_kw - kept_kw), np.maximum(toward, 0.0)
        if left_kw > 0 and (relief_kw := harm**2 @ kept_kw) > 0:
            cut_kw = (1 + spare) * left_kw + rows.margin_kw[row]
            kept_kw *= np.maximum(1 - harm * cut_kw / relief_kw, 0.0)
    power_kw[slots] = kept_kw


def cut_all(vehicles: Vehicles, terms: Terms, step: int, done: int, *, is_now: bool) -> None:
    """All give up the same share, which grows with the cuts that have been `done`.

    If the step `is_now`, and so the first of its stays, what cannot wait goes last.
    """
    stays, slots = _charging(vehicles, step)
    table, had_kw = vehicles.stays[stays], vehicles.power_kw[0, slots]
    firm_kw = np.zeros(len(stays))
    if is_now and done < len(KEPT):
        later_kw = table[:, 2] * np.maximum(table[:, 1] - step - 1, 0.0)
        firm_kw = np.clip(table[:, 6] / (terms.step_h * terms.efficiency) - later_kw, 0.0, had_kw)
    vehicles.power_kw[0, slots] = firm_kw + KEPT[done % len(KEPT)] * (had_kw - firm_kw)


def _charging(vehicles: Vehicles, step: int) -> tuple[Ints, Ints]:
    """The stays that are there and cannot discharge, and their slots in the step."""
    table = vehicles.stays
    stays = np.flatnonzero((table[:, 0] < step + 1) & (table[:, 1] > step) & (table[:, 3] == 0))
    return stays, vehicles.origin[stays] + step
