"""The sections of a run's report on who paid what, and who was held back."""

from ....grids.common.errors import counted
from ....grids.common.figures import shown
from ....grids.common.steps import STEPS_PER_DAY
from ...results.results import Results
from ..page import Section

LISTED_CUSTOMERS = 15


def settlement(results: Results) -> Section:
    summary, rows = results.summary, results.settlement
    columns = {
        "day_ahead_mwh": "Bought day ahead (MWh)",
        "day_ahead_cost": "Its cost",
        "imbalance_mwh": "Imbalance, either way (MWh)",
        "imbalance_cost": "Cost of imbalance",
    }
    if "aggregator_profit" in summary:
        columns |= {"revenue": "Paid by drivers", "profit": "Profit"}
    rows = rows.assign(imbalance_mwh=rows["imbalance_mwh"].abs())
    table = rows.groupby("aggregator", sort=False)[list(columns)].sum().rename(columns=columns)
    # The market's price slope is part of the energy price, so what it collects is in that surplus.
    first = results.between("buses", 0, STEPS_PER_DAY)
    above_lmp = first["dlmp_energy"] - results.system["lmp"].to_numpy()[first["step"]]
    source = "losses and the slope of the price" if (above_lmp.abs() > 1e-3).any() else "losses"
    text = (
        "An aggregator buys its plan at day-ahead DLMPs. At real-time ones it buys what it lacks, "
        f"and sells what is left. That cost {shown(summary['settled_cost'])} in all, against "
        f"{shown(rows['real_time_cost'].sum())} at real-time DLMPs alone. The feeder's operator is "
        f"left with {shown(round(summary['congestion_rent'], 2))} from congestion, and "
        f"{shown(summary['loss_surplus'])} from {source}."
    )
    return Section("settlement", "Settlement", text, table=table.reset_index(names="Aggregator"))


def customers(results: Results) -> Section:
    table = results.customers
    held = table[(table["curtailed_kwh"] > 1e-6) | (table["unserved_kwh"] > 0)]
    text = (
        f"Vehicles live at {(table['vehicles'] > 0).sum():,} of {counted(len(table), 'customer')}."
    )
    if len(held):
        text += f" Charging was held back at {len(held):,}. These are the worst affected."
        text += " What is held back and never made up counts as withheld."
        rows = held.sort_values(["unserved_kwh", "curtailed_kwh"], ascending=False)
    else:
        text += " None was held back. These have the lowest voltage."
        rows = table.sort_values("min_voltage_pu")
    columns = {
        "customer": "Customer",
        "bus": "Bus",
        "vehicles": "Vehicles",
        "energy_kwh": "Charged (kWh)",
        "curtailed_kwh": "Held back (kWh)",
        "unserved_kwh": "Withheld (kWh)",
        "min_voltage_pu": "Lowest voltage (pu)",
    }
    rows = rows.head(LISTED_CUSTOMERS).astype({"customer": str, "bus": str})
    return Section(
        "customers", "Customers", text, table=rows[list(columns)].rename(columns=columns)
    )
