"""The table and the figure of docs/market.md: what do DLMPs gain, and what does a slope cost?"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from gridlane.sim import Scenario, clear, run

SEEDS = range(4)
FLEETS = {"Free": 5_000, "Congested": 27_000}
CONTROLS = {
    "No control": {"strategy": "asap"},
    "Time of use": {"strategy": "cheapest", "tariff": "pge-tou"},
    "LMP": {"strategy": "cheapest", "price": "lmp"},
    "DLMP, posted": {"strategy": "cheapest", "price": "dlmp"},
    "DLMP, cleared": {"strategy": "market"},
}
SLOPES = (0, 0.05, 0.1, 0.2, 0.5, 1, 2)
UNSERVED_PER_MWH = 500
FIGURE = Path(__file__).parents[1] / "docs" / "price_slope.svg"


def scenario(vehicles: int, seed: int, charging: dict) -> Scenario:
    return Scenario(
        preset="planning",
        seed=seed,
        warmup_days=1,
        fleet={"routine": vehicles},
        grid={"chargers": "stations"},
        day_ahead={"scenarios": 5},
        charging=charging,
    )


def valued_cost(results) -> float:
    """Import at the LMP, with energy that is stored, drawn elsewhere or unserved given a worth."""
    summary, mean_lmp = results.summary, results.system["lmp"].mean()
    owed_mwh = summary["off_feeder_mwh"] - summary["stored_change_mwh"] / 0.9
    return summary["supply_cost"] + mean_lmp * owed_mwh + UNSERVED_PER_MWH * summary["unserved_mwh"]


def interval(values: pd.Series, digits: int) -> str:
    """The mean, and half of its 95% interval."""
    half = stats.t.ppf(0.975, len(values) - 1) * values.sem()
    return f"{values.mean():,.{digits}f} ± {half:,.{digits}f}"


def measure() -> tuple[pd.DataFrame, pd.DataFrame]:
    cases, slopes = [], []
    for feeder, vehicles in FLEETS.items():
        for seed in SEEDS:
            runs = {name: run(scenario(vehicles, seed, keys)) for name, keys in CONTROLS.items()}
            market = runs["DLMP, cleared"]
            best = clear(market).summary
            without = best["supply_cost"] - best["added_cost"]
            for name, results in runs.items():
                cost = valued_cost(results) - without
                gain = 100 * (valued_cost(results) - valued_cost(market)) / cost
                figures = {
                    k: results.summary[k] for k in ("peak_mw", "curtailed_mwh", "unserved_mwh")
                }
                cases.append(
                    {"feeder": feeder, "control": name, "cost": cost, "gain": gain, **figures}
                )
            for slope in SLOPES if feeder == "Congested" else ():
                found = clear(market, price_slope=slope).summary
                extra = 100 * (found["added_cost"] / best["added_cost"] - 1)
                slopes.append({"slope": slope, "extra": extra, "peak_mw": found["peak_mw"]})
    return pd.DataFrame(cases), pd.DataFrame(slopes).groupby("slope").mean()


def print_table(cases: pd.DataFrame) -> None:
    columns = {"cost": 0, "gain": 1, "peak_mw": 1, "curtailed_mwh": 1, "unserved_mwh": 2}
    print("| Feeder | Control | Cost added | `market` saves, % | Peak, MW |", end="")
    print(" Curtailed, MWh | Unserved, MWh |")
    print("|---" * 7 + "|")
    for (feeder, control), own in cases.groupby(["feeder", "control"], sort=False):
        cells = [interval(own[k], digits) if own[k].any() else "0" for k, digits in columns.items()]
        print(f"| {feeder} | {control} | {' | '.join(cells)} |")


def draw(slopes: pd.DataFrame) -> str:
    """Peak against cost, as an SVG."""
    right = 2 * np.ceil(slopes["extra"].max() / 2 + 0.25)
    low, high = 2 * np.floor(slopes["peak_mw"].min() / 2), 2 * np.ceil(slopes["peak_mw"].max() / 2)

    def at(extra: float, peak_mw: float) -> tuple[float, float]:
        return round(70 + 460 * extra / right, 1), round(
            270 - 250 * (peak_mw - low) / (high - low), 1
        )

    def text(x: float, y: float, words: str, anchor: str = "middle") -> str:
        return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{words}</text>'

    parts = ['<rect width="560" height="320" fill="white"/>']
    for peak_mw in np.linspace(low, high, 3):
        y = at(0, peak_mw)[1]
        parts += [f'<path d="M70 {y}H530" stroke="#DDD"/>', text(62, y + 4, f"{peak_mw:g}", "end")]
    parts += [text(at(x, low)[0], 288, f"{x:g}") for x in np.linspace(0, right, 5)]
    points = [at(row.extra, row.peak_mw) for row in slopes.itertuples()]
    path = " ".join(f"{x},{y}" for x, y in points)
    parts.append(f'<polyline points="{path}" fill="none" stroke="#0072B2" stroke-width="2"/>')
    for slope, (x, y) in zip(slopes.index, points, strict=True):
        parts.append(f'<circle cx="{x}" cy="{y}" r="4" fill="#0072B2"/>')
        parts.append(text(x + 7, y - 6, f"{slope:g}" if slope else "slope 0", "start"))
    parts.append(text(300, 310, "Cost that vehicles add, above the least (%)"))
    parts.append(f'<g transform="rotate(-90)">{text(-145, 22, "Peak import (MW)")}</g>')
    head = 'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 560 320" width="560" font-size="13"'
    return "\n".join([f'<svg {head} font-family="sans-serif">', *parts, "</svg>\n"])


def main():
    cases, slopes = measure()
    print_table(cases)
    print(slopes.round(2).to_string())
    FIGURE.write_text(draw(slopes), encoding="utf-8")


if __name__ == "__main__":
    main()
