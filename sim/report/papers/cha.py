"""The charts of `gridlane reproduce cha`."""

from collections.abc import Iterator

from ...results.results import Results
from ..charts import HOUR_TITLE, bars, lines
from ..page import Section


def sections(results: Results) -> Iterator[Section]:
    load, prices = results.load, results.prices
    hour = load["step"] / 4
    plan, real_time = (
        lines(hour, {"Uncoordinated": a, "Coordinated": b}, HOUR_TITLE, title, stepped=True)
        for a, b, title in (
            (load["planned_mw"], load["coordinated_mw"], "Planned charging (MW)"),
            (
                load["uncoordinated_real_time_mw"],
                load["coordinated_real_time_mw"],
                "Real-time charging (MW)",
            ),
        )
    )
    text = "Vehicles crowd into the start of each cheap hour. Coordination spreads them over it."
    yield Section("plan", "Coordination", text, plan, beside={"real_time": real_time})

    markup = (prices["dlmp_day_ahead"] - prices["lmp_day_ahead"]).groupby(prices["station"])
    chart = lines(hour, dict(list(markup)), HOUR_TITLE, "DLMP less LMP (per MWh)", stepped=True)
    yield Section("dlmp", "Day-ahead prices", "No limit binds, so the markup is losses.", chart)

    stops = results.choices.pivot(index="station", columns="routed_by", values="stops")
    chart = bars(stops.index, {f"By {name}": stops[name] for name in stops}, "Station", "Stops")
    text = (
        "Where long-distance vehicles charge. The DLMP decides only among stations on equally "
        "short routes: a cheaper station loses to one on a shorter route."
    )
    yield Section("choices", "The choice of a station", text, chart)
