"""What a schedule costs, and what it does to the site and the vehicles."""

import numpy as np
from numpy.typing import ArrayLike

from ...grids.common.arrays import Floats
from .battery import gained_kwh, needs, reachable_kwh, slot_gain_kwh
from .sessions import Schedule, Sessions
from .site import Site

NEGLIGIBLE_KWH = 1e-6  # what a solver leaves of a met target


def load_kw(schedule: Schedule, site: Site) -> Floats:
    """The site's load by step: the base load and the vehicles."""
    return site.base_kw + schedule.net_kw(site.steps)


def peak_kw(schedule: Schedule, site: Site) -> float:
    """The site's highest import."""
    return float(load_kw(schedule, site).max(initial=0.0))


def papr(power_kw: Floats, *, idle_steps: int = 0) -> float:
    """The peak-to-average power ratio, with `idle_steps` more of no load. NaN with no net load."""
    total_kw = power_kw.sum()
    if total_kw <= NEGLIGIBLE_KWH:
        return np.nan
    return float(power_kw.max() * (len(power_kw) + idle_steps) / total_kw)


def session_cost(schedule: Schedule, site: Site) -> Floats:
    """What each session pays for the energy that it draws, less what it earns."""
    billed_kw = schedule.charge_kw - site.sell_ratio * schedule.discharge_kw
    price_per_mwh = site.price_per_mwh[schedule.sessions.slot_step]
    return schedule.sessions.total(billed_kw * price_per_mwh) * site.step_h / 1000


def energy_cost(schedule: Schedule, site: Site) -> float:
    """The vehicles' purchases less their sales. The base load's energy is left out."""
    return float(session_cost(schedule, site).sum())


def demand_cost(schedule: Schedule, site: Site) -> float:
    """The demand charge on the site's peak, or on the peak that is billed in any case."""
    return site.demand_charge_per_kw * max(peak_kw(schedule, site), site.billed_peak_kw)


def wear_cost(schedule: Schedule, site: Site) -> float:
    """Wear on the energy moved in and out, at the grid side."""
    moved_kwh = (schedule.charge_kw.sum() + schedule.discharge_kw.sum()) * site.step_h
    return float(site.wear_per_kwh * moved_kwh)


def objective(schedule: Schedule, site: Site) -> float:
    """What the planners minimise: energy, the demand charge and wear."""
    return energy_cost(schedule, site) + demand_cost(schedule, site) + wear_cost(schedule, site)


def cycled_kwh(schedule: Schedule, step_h: float) -> float:
    """The energy that is both drawn and fed back within a step."""
    return float(np.minimum(schedule.charge_kw, schedule.discharge_kw).sum() * step_h)


def served_kwh(schedule: Schedule, site: Site) -> Floats:
    """Each battery's net gain."""
    return schedule.sessions.total(slot_gain_kwh(schedule, site))


def unserved_kwh(schedule: Schedule, site: Site) -> Floats:
    """By session: energy that it wanted and its stay allowed, but that control withheld."""
    return _shortfall(reachable_kwh(schedule.sessions, site), served_kwh(schedule, site))


def unreachable_kwh(sessions: Sessions, site: Site) -> Floats:
    """By session: energy that it wanted, but that no control could have given in its stay."""
    return _shortfall(sessions.energy_kwh, reachable_kwh(sessions, site))


def soc_shortfall(schedule: Schedule, site: Site) -> Floats:
    """By session: the unserved energy as a share of the battery (eq. 6 of Jang et al.)."""
    capacity_kwh = np.maximum(schedule.sessions.capacity_kwh, NEGLIGIBLE_KWH)
    return unserved_kwh(schedule, site) / capacity_kwh


def lost_range_km(schedule: Schedule, site: Site, full_range_km: ArrayLike) -> Floats:
    """By session: the range that the unserved energy costs (eq. 7 of Jang et al.)."""
    return soc_shortfall(schedule, site) * np.asarray(full_range_km, dtype=np.float64)


def relative_duration(schedule: Schedule, site: Site) -> Floats:
    """By session: steps until it is charged, over the fewest possible (eq. 8 of Jang et al.).

    One that is never charged counts its whole stay. One that wants nothing has NaN.
    """
    sessions = schedule.sessions
    target_kwh = reachable_kwh(sessions, site)
    is_short = gained_kwh(schedule, site) < target_kwh[sessions.slot_session] - NEGLIGIBLE_KWH
    # The step after the last one that ends short of the target completes the charge.
    end = sessions.first_step + 1
    np.maximum.at(end, sessions.slot_session[is_short], sessions.slot_step[is_short] + 2)
    taken = np.minimum(end, sessions.end_step) - sessions.first_step
    _, needed = needs(sessions, site)
    soonest = np.ceil(sessions.arrival_step + needed - 1e-9)
    fewest = np.maximum(np.minimum(soonest, sessions.end_step) - sessions.first_step, 1)
    return np.where(target_kwh > NEGLIGIBLE_KWH, taken / fewest, np.nan)


def _shortfall(wanted_kwh: Floats, given_kwh: Floats) -> Floats:
    missing_kwh = wanted_kwh - given_kwh
    return np.where(missing_kwh > NEGLIGIBLE_KWH, missing_kwh, 0.0)
