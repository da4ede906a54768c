"""The report of `gridlane sweep`: what do the varied settings change?"""

from collections.abc import Iterator

import pandas as pd

from ..results.results import Results
from ..studies.compare import Case, cases_of, means, paired_differences
from .compare import HEADLINE, MAX_BESIDE, answers, estimates, titled
from .page import Fact, Page, Section


def page(results: Results) -> Page:
    summary, cases = results.summary, list(cases_of(results, ""))
    headline = [Fact(name.capitalize(), summary[name]) for name in ("runs", "seeds", "failed")]
    others = cases[1:] if len(cases) <= 1 + MAX_BESIDE and summary["seeds"] > 1 else []
    rows = pd.DataFrame([row for case in others for row in paired_differences(cases[0], case)])
    title = f"Sweep over {', '.join(summary['varied']) or 'seeds'}"
    return Page(title, headline, _sections(results, cases), answers(rows))


def _sections(results: Results, cases: list[Case]) -> Iterator[Section]:
    summary = results.summary
    text = (
        "Means over the seeds, with 95% intervals. Intervals that overlap can hide a clear "
        "difference: gridlane compare pairs the seeds, and shows it."
    )
    yield estimates("means", "By setting", text, means(cases))
    columns = [*summary["varied"], "seed", *HEADLINE, *(["error"] if summary["failed"] else [])]
    names = {"seed": "Seed", "error": "Error"} | {metric: titled(metric) for metric in HEADLINE}
    table = results.runs.filter(columns).rename(columns=names)
    yield Section(
        "runs", "The runs", "The table runs in this folder has every figure.", table=table
    )
