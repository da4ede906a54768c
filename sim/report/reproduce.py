"""The report of `gridlane reproduce`."""

import importlib

import pandas as pd

from ..papers.catalog import PAPERS
from ..results.results import Results
from .page import Page, Section


def page(results: Results) -> Page:
    paper = results.summary["paper"]
    rows = pd.DataFrame(results.summary["rows"]).rename(columns=str.capitalize)
    text = "No assumption was tuned to meet the paper's figures, unless its note says so."
    table = Section("rows", "The paper's figures beside ours", text, table=rows)
    own = importlib.import_module(f".papers.{paper}", __package__).sections(results)
    return Page(PAPERS[paper], [], [table, *own])
