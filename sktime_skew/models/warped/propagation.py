"""Expectation propagation for values that are intervals, by sweeps of the shared smoother."""

import warnings
from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sktime_skew._types import Array
from sktime_skew.laws.warped import within

_MOST_SWEEPS, _DAMPING, _CONVERGED = 60, 0.6, 1e-4
_PINNED = 1e-3  # an interval narrower than this many sds is a point, whose site needs no refitting


def propagate(
    moments: Callable[[str, Array], Array], intervals: Array, sites: Array, sd: Array
) -> tuple[Array, Array]:
    """Refit the ``sites`` (draws, n, 1, 2) of one forward pass, all at once and damped (Minka, 2001).

    ``moments(kind, sites)`` gives the latent's mean and variance (2, draws, n), and ``sd`` is that of
    each one-step law. Returns the sites, and each draw's log-likelihood.
    """
    edge, width, side = np.nan_to_num(intervals, posinf=np.inf).T
    seen = ~np.isnan(intervals[:, 0])
    wide, sites = seen & (width > _PINNED * sd), sites.copy()
    value, noise = sites[:, :, 0, 0], sites[:, :, 0, 1]
    for sweep in range(_MOST_SWEEPS + 1):
        mean, variance = moments("smoothed", sites)
        # The latent's law given every other row.
        left = np.where(wide, np.maximum(1 - variance / np.maximum(noise, 1e-300), 1e-12), 1.0)
        others = np.where(wide, variance / left, 1.0)
        centre, spread = value + (mean - value) / left, np.sqrt(others)
        log_mass, error, reduction = within(side * (edge - centre) / spread, width / spread)
        moved = np.abs(centre + side * error * spread - mean) / spread
        if moved[wide].max(initial=0) < _CONVERGED or sweep == _MOST_SWEEPS:
            break
        reduction = np.clip(reduction, 1e-12, 1 - 1e-12)
        new = _DAMPING * reduction / (others * (1 - reduction))
        old = (1 - _DAMPING) / np.maximum(noise, 1e-200)
        value[wide] = (
            (new * (centre + side * error * spread / reduction) + old * value) / (new + old)
        )[wide]
        noise[wide] = 1 / (new + old)[wide]
    if sweep == _MOST_SWEEPS:
        warnings.warn(
            "Expectation propagation had not converged at its last sweep.",
            ConvergenceWarning,
            stacklevel=2,
        )

    def log_density(mean: Array, variance: Array) -> Array:
        return -0.5 * (
            np.log(2 * np.pi * (variance + noise)) + (value - mean) ** 2 / (variance + noise)
        )

    narrow = np.log(np.where((width > 0) & ~wide & seen, width, 1.0))
    terms = log_density(*moments("predicted", sites)) + np.where(
        wide, log_mass - log_density(centre, others), narrow
    )
    return sites, terms[:, seen].sum(axis=1)
