from .inputs.survey import fit_travel
from .results import Results, load_results

__all__ = ["Results", "fit_travel", "load_results"]
