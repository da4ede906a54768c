"""Draws a scenario's vehicles: their models, chargers and first state of charge."""

import numpy as np

from ...agents.charging.models import VehicleModels
from ...agents.fleet import Fleet
from ...grids.common.arrays import Floats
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

    has_charger = np.zeros(count, bool)
    has_charger[~long_distance] = charger_rank >= round(
        settings.no_charger_share * settings.routine
    )
    may_discharge = has_charger & (v2g_draw < settings.v2g_share)

    def trait(name: str) -> Floats:
        values = np.full(count, float(getattr(settings, name)))
        if models is None:
            return values
        bounds = np.cumsum(models.share)[:-1] / models.share.sum()
        own = getattr(models, name)[np.searchsorted(bounds, model_draw, side="right")]
        return np.where(np.isnan(own), values, own)

    capacity_kwh = trait("capacity_kwh")
    target_soc = np.where(long_distance, settings.long_distance_target_soc, settings.target_soc)
    return Fleet(
        long_distance=long_distance,
        has_charger=has_charger,
        capacity_kwh=capacity_kwh,
        kwh_per_km=1 / trait("km_per_kwh"),
        slow_kw=trait("slow_kw"),
        fast_kw=trait("fast_kw"),
        discharge_kw=trait("discharge_kw") * may_discharge,
        min_kwh=settings.min_soc * capacity_kwh,
        low_kwh=min(settings.low_soc, settings.target_soc) * capacity_kwh,
        target_kwh=target_soc * capacity_kwh,
        max_kwh=settings.max_soc * capacity_kwh,
        battery_kwh=np.clip(soc, settings.min_soc, settings.max_soc) * capacity_kwh,
        efficiency=efficiency,
        taper_soc=settings.taper_soc,
    )
