"""Draws a scenario's vehicles: their models, chargers and first state of charge."""

import numpy as np

from ...agents.charging.models import VehicleModels
from ...agents.fleet import Fleet
from ...agents.travel.chain import STATES, C, H, W
from ...grids.common.arrays import Floats, Ints
from .settings import FleetSettings


def draw_fleet(
    settings: FleetSettings,
    models: VehicleModels | None,
    efficiency: float,
    rng: np.random.Generator,
) -> Fleet:
    """Each trait takes the same draws whatever its share, so that runs compare like with like."""
    count = settings.vehicles
    long_distance = np.arange(count) >= settings.routine
    charger_rank, v2g_draw, model_draw = rng.permutation(settings.routine), *rng.random((2, count))
    soc = settings.initial_soc_floor + rng.gamma(
        settings.initial_soc_shape, settings.initial_soc_scale, count
    )
    # From a stream of their own and vehicle by vehicle, so that a larger fleet begins alike.
    home_draw, work_draw, rating_draw = rng.spawn(1)[0].random((count, 3)).T

    may_plug = np.zeros(count, bool)
    may_plug[~long_distance] = charger_rank >= round(settings.no_charger_share * settings.routine)
    access = np.zeros((count, len(STATES)))
    access[:, H], access[:, W] = home_draw < settings.home_access, work_draw < settings.work_access
    access[:, C] = settings.public_access
    access[~may_plug] = 0.0

    def own(name: str) -> Floats:
        """What each vehicle's model says, or NaN."""
        if models is None:
            return np.full(count, np.nan)
        return np.asarray(getattr(models, name)[_pick(models.share, model_draw)])

    def trait(name: str) -> Floats:
        return np.nan_to_num(own(name), nan=float(getattr(settings, name)))

    slow_kw = trait("slow_kw")
    if settings.charger_mix:
        rating_kw, shares = np.array(settings.charger_mix).T
        slow_kw = np.fmin(rating_kw[_pick(shares, rating_draw)], own("slow_kw"))
    capacity_kwh = trait("capacity_kwh")
    target_soc = np.where(long_distance, settings.long_distance_target_soc, settings.target_soc)
    return Fleet(
        long_distance=long_distance,
        access=access,
        capacity_kwh=capacity_kwh,
        mild_kwh_per_km=1 / trait("km_per_kwh"),
        slow_kw=slow_kw,
        fast_kw=trait("fast_kw"),
        discharge_kw=trait("discharge_kw") * (may_plug & (v2g_draw < settings.v2g_share)),
        min_kwh=settings.min_soc * capacity_kwh,
        low_kwh=min(settings.low_soc, settings.target_soc) * capacity_kwh,
        target_kwh=target_soc * capacity_kwh,
        max_kwh=settings.max_soc * capacity_kwh,
        battery_kwh=np.clip(soc, settings.min_soc, settings.max_soc) * capacity_kwh,
        efficiency=efficiency,
        taper_soc=settings.taper_soc,
        fast_when_parked=settings.fast_when_parked,
    )


def _pick(shares: Floats, draws: Floats) -> Ints:
    return np.searchsorted(np.cumsum(shares)[:-1] / shares.sum(), draws, side="right")
