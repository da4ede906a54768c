"""The charts of `gridlane reproduce jang`."""

from collections.abc import Iterator

from ...papers.jang import CONTRACT_KW, TIGHT_KW
from ...results.results import Results
from ..charts import HOUR_TITLE, lines
from ..page import Section
from ..site_load import power_chart


def sections(results: Results) -> Iterator[Section]:
    for contract_kw in (TIGHT_KW, CONTRACT_KW):
        load = results.load[results.load["contract_kw"] == contract_kw]
        day = load.pivot(index="hour", columns="strategy", values="load_kw")
        series = {**day, "Base load": load.groupby("hour")["base_kw"].first()}
        yield Section(
            f"load_{contract_kw}",
            f"1,000 vehicles under {contract_kw:,} kW",
            "The complex's load on the third day. asap and random ignore the contract.",
            power_chart(day.index, series, HOUR_TITLE, contract_kw),
        )
    by_contract = results.contracts.pivot(index="contract_kw", columns="strategy")
    payment, unserved = (
        lines(by_contract.index, dict(by_contract[column]), "Contract (kW)", title, markers=True)
        for column, title in (
            ("payment", "Payment a day (USD)"),
            ("unserved_kwh", "Unserved (kWh)"),
        )
    )
    text = "A tighter contract leaves less room in the cheap hours, and at last too little."
    yield Section("payment", "Other contracts", text, payment, beside={"unserved": unserved})
