"""The one feasibility check, for a single decision and for a whole schedule."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...grids.common.arrays import Bools, Floats, jit
from ...grids.common.errors import InputError
from .battery import gained_kwh, stored_kwh
from .sessions import Schedule, Sessions
from .site import Site

TOLERANCE = 1e-5  # in kW or kWh: above what an LP solver leaves


class InfeasibleError(InputError):
    """A strategy asked for what a charger, a battery or the site cannot do."""


def check_schedule(schedule: Schedule, site: Site, *, heeds_limit: bool = True) -> None:
    """Check a schedule against its chargers, its batteries and its site.

    Args:
        schedule: The powers, with their sessions.
        site: Where they are drawn.
        heeds_limit: Whether the site's limits are checked too.

    Raises:
        InfeasibleError: Names the first session or step to break a limit.
        InputError: If a stay lies outside the site's steps.
    """
    sessions = schedule.sessions
    slots = int(sessions.offsets[-1])
    if not np.shape(schedule.charge_kw) == np.shape(schedule.discharge_kw) == (slots,):
        raise InfeasibleError(f"A schedule needs one power each way for each of its {slots} slots.")
    check_covered(sessions, site)
    _check_vehicles(schedule, gained_kwh(schedule, site), 0)
    if heeds_limit:
        _check_site(schedule, site, 0)


def check_covered(sessions: Sessions, site: Site) -> None:
    """Refuse a stay that ends before it starts, or lies outside the site's steps."""
    arrival, departure = sessions.arrival_step, sessions.departure_step
    is_covered = (arrival >= 0) & (arrival <= departure) & (departure <= site.steps)
    if not is_covered.all():
        i = is_covered.argmin()
        raise InputError(
            f"Session {sessions.id[i]} stays from step {arrival[i]:g} to {departure[i]:g}, "
            f"which is no stay within the site's {site.steps} steps."
        )


def check_step(
    power_kw: ArrayLike,
    sessions: Sessions,
    site: Site,
    *,
    heeds_limit: bool = True,
    step: int | None = None,
) -> Floats:
    """Check what one `decide` returned, and give it back as an array. `step` is for messages."""
    try:
        power = np.asarray(power_kw, dtype=np.float64)
    except (TypeError, ValueError):
        power = np.empty(())
    if power.shape != (len(sessions),):
        raise InfeasibleError(
            f"decide() must return one kW for each of its {len(sessions)} sessions, "
            f"not {type(power_kw).__name__} of shape {power.shape}."
        )
    chargers = sessions.arrival_step, sessions.departure_step, sessions.max_kw
    batteries = sessions.initial_kwh, sessions.min_kwh, sessions.capacity_kwh
    net_kw = _net_if_vehicles_fit(
        power, *chargers, sessions.discharge_kw, *batteries, site.step_h, site.efficiency
    )
    export_room_kw = max(site.export_limit_kw[0] + site.base_kw[0], 0.0)
    fits_site = -export_room_kw - TOLERANCE <= net_kw <= site.room_now_kw + TOLERANCE
    if math.isnan(net_kw) or (heeds_limit and not fits_site):
        # The quick test found a doubt. The full one weighs it, and words the message.
        _check_step_in_full(power, sessions, site, heeds_limit, step)
    return power


def _check_step_in_full(
    power_kw: Floats, sessions: Sessions, site: Site, heeds_limit: bool, step: int | None
) -> None:
    now = replace(sessions, departure_step=np.minimum(sessions.departure_step, 1.0))
    schedule = Schedule(now, np.maximum(power_kw, 0.0), np.maximum(-power_kw, 0.0))
    _check_vehicles(schedule, stored_kwh(power_kw, site.step_h, site.efficiency), step)
    if heeds_limit:
        _check_site(schedule, site.window(0, 1), step)


@jit
def _net_if_vehicles_fit(
    power_kw: Floats,
    arrival_step: Floats,
    departure_step: Floats,
    max_kw: Floats,
    discharge_kw: Floats,
    initial_kwh: Floats,
    min_kwh: Floats,
    capacity_kwh: Floats,
    step_h: float,
    efficiency: float,
) -> float:
    """The total power, or NaN if a charger or a battery cannot follow."""
    net_kw = 0.0
    for i, power in enumerate(power_kw):
        share = min(departure_step[i], 1.0) - arrival_step[i]
        if power >= 0:
            rating_kw, moved_kwh = max_kw[i], power * step_h * efficiency
            space_kwh = capacity_kwh[i] - initial_kwh[i]
        else:
            rating_kw, moved_kwh = discharge_kw[i], -power * step_h / efficiency
            space_kwh = initial_kwh[i] - min_kwh[i]
        fits_charger = abs(power) <= rating_kw * share + TOLERANCE
        if not (fits_charger and moved_kwh <= max(space_kwh, 0.0) + TOLERANCE):
            return math.nan
        net_kw += power
    return net_kw


def _check_vehicles(schedule: Schedule, gained: Floats, first_step: int | None) -> None:
    sessions, charge, discharge = schedule.sessions, schedule.charge_kw, schedule.discharge_kw
    row, share = sessions.slot_session, sessions.slot_share

    def refuse(is_broken: Bools, fault: str, value: Floats, bound: Floats) -> None:
        if is_broken.any():
            slot = is_broken.argmax()
            when = _when(first_step, sessions.slot_step[slot])
            cause = fault.format(f"{value[slot]:.7g}", f"{bound[slot]:.7g}")
            raise InfeasibleError(f"Session {sessions.id[row[slot]]} {cause}{when}.")

    is_number = (charge >= -TOLERANCE) & (discharge >= -TOLERANCE)
    refuse(~is_number, "has no valid power: {} kW in and {} kW out", charge, discharge)
    time_used = np.zeros(len(row))
    for power, name in ((charge, "max_kw"), (discharge, "discharge_kw")):
        rating = getattr(sessions, name)[row]
        most = rating * share
        verb = "charges" if power is charge else "discharges"
        fault = f"{verb} at {{}} kW, above the {{}} kW that {name} allows while it is plugged in"
        refuse(power > most + TOLERANCE, fault, power, most)
        time_used += np.maximum(power - TOLERANCE, 0.0) / np.maximum(rating, TOLERANCE)
    fault = "charges and discharges for {} of a step, but is plugged in for {}"
    refuse(time_used > share + TOLERANCE, fault, time_used, share)

    # A battery that arrives outside its bounds may stay there, but go no further out.
    level = sessions.initial_kwh[row] + gained
    top = np.maximum(sessions.capacity_kwh, sessions.initial_kwh)[row]
    refuse(level > top + TOLERANCE, "reaches {} kWh, above its capacity_kwh of {}", level, top)
    floor = np.minimum(sessions.min_kwh, sessions.initial_kwh)[row]
    refuse(level < floor - TOLERANCE, "falls to {} kWh, below its min_kwh of {}", level, floor)


def _check_site(schedule: Schedule, site: Site, first_step: int | None) -> None:
    sessions, net_kw = schedule.sessions, schedule.net_kw(site.steps)
    for sign, verb, name in ((1, "draw", "limit_kw"), (-1, "feed back", "export_limit_kw")):
        limit_kw = getattr(site, name)
        room_kw = np.maximum(limit_kw - sign * site.base_kw, 0.0)
        is_over = sign * net_kw > room_kw * (1 + 1e-8) + TOLERANCE
        if is_over.any():
            step = int(is_over.argmax())
            slots = np.flatnonzero(sessions.slot_step == step)
            slot_kw = sign * (schedule.charge_kw[slots] - schedule.discharge_kw[slots])
            largest = sessions.id[sessions.slot_session[slots[slot_kw.argmax()]]]
            raise InfeasibleError(
                f"The vehicles {verb} {sign * net_kw[step]:.7g} kW{_when(first_step, step)}, but "
                f"the site's {name} of {limit_kw[step]:.7g} leaves {room_kw[step]:.7g} kW. "
                f"Session {largest} has the largest part, {slot_kw.max():.7g} kW."
            )


def _when(first_step: int | None, step: int) -> str:
    return "" if first_step is None else f" in step {first_step + step}"
