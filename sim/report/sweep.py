"""The report of `gridlane sweep`: what do the varied settings change?"""

from collections.abc import Iterator

from ..results.results import Results
from ..studies.compare import METRICS, cases_of, means
from .compare import estimates
from .page import Fact, Page, Section


def page(results: Results) -> Page:
    summary = results.summary
    headline = [Fact(name.capitalize(), summary[name]) for name in ("runs", "seeds", "failed")]
    return Page(
        f"Sweep over {', '.join(summary['varied']) or 'seeds'}", headline, _sections(results)
    )


def _sections(results: Results) -> Iterator[Section]:
    summary = results.summary
    text = "Means over the seeds, with 95% intervals. gridlane compare pairs the seeds."
    yield estimates("means", "By setting", text, means(list(cases_of(results, ""))))
    columns = [*summary["varied"], "seed", *METRICS]
    if summary["failed"]:
        columns.append("error")
    text = "The runs table has every figure of each."
    yield Section("runs", "The runs", text, table=results.runs.filter(columns))
