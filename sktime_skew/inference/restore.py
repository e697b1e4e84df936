"""Rebuilds a fit from its saved form."""

from sktime_skew._types import Plain
from sktime_skew.inference.fit import Fit, SingleFit


def restore(plain: Plain) -> Fit:
    return SingleFit.from_plain(plain)
