from .inputs.survey import fit_travel

__all__ = ["fit_travel"]
