from .inputs.inspection import inspect
from .inputs.loads import read_base_load
from .inputs.prices import read_prices
from .inputs.sessions import read_sessions
from .inputs.survey import fit_travel
from .inputs.tariffs import read_tariff
from .model import CoSimulation
from .papers.catalog import reproduce
from .results.results import Results, load_results
from .runner import run
from .scenario.file import read_scenario
from .scenario.settings import Scenario
from .studies.clear.clear import clear
from .studies.compare import compare
from .studies.hosting import hosting_capacity
from .studies.impact.study import impact
from .studies.schedule import schedule
from .studies.sweep.sweep import sweep
from .studies.tariffs.capacity import design_capacity_tariff
from .studies.tariffs.dynamic import design_dynamic_tariff

__all__ = [
    "CoSimulation",
    "Results",
    "Scenario",
    "clear",
    "compare",
    "design_capacity_tariff",
    "design_dynamic_tariff",
    "fit_travel",
    "hosting_capacity",
    "impact",
    "inspect",
    "load_results",
    "read_base_load",
    "read_prices",
    "read_scenario",
    "read_sessions",
    "read_tariff",
    "reproduce",
    "run",
    "schedule",
    "sweep",
]
