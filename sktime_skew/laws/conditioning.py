"""Mixtures of extended skew-normal laws, given more: each stays in that family."""

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.laws.normal_mixture import NormalMixture, mixture_moments, normalise


def node_moments(law: NormalMixture) -> tuple[Array, Array]:
    """Of the components as they stand, so finite even where they mimic a law with no variance."""
    return mixture_moments(law.parts[0], *law.component_moments())


def moved(law: NormalMixture, shift: Array, ratio: Array) -> NormalMixture:
    """With each cell's mean moved by ``shift``, and its variance multiplied by ``ratio``."""
    (weights, loc, sd, slope, bound), stretch = law.parts, np.sqrt(ratio)[:, None]
    centre = node_moments(law)[0][:, None]
    loc = centre + shift[:, None] + stretch * (loc - centre)
    return NormalMixture(weights, loc, stretch * sd, stretch * slope, bound, tail=law.tail)


def given(
    law: NormalMixture, error: Array, variance: Array, slope: Array, cov: Array
) -> NormalMixture:
    """Given that ``slope T + N`` came out at ``error``, in each component (cells, components).

    T is the component's own truncated variable. N is normal, with this ``variance``, and this
    ``cov`` with the component's normal part.
    """
    weights, loc, sd, node_slope, bound = law.parts
    total, gain = variance + slope**2, cov / variance
    centre = slope * error / total
    width = np.sqrt(variance / total)
    left = node_slope - gain * slope
    new_bound = (bound + centre) / width
    with np.errstate(divide="ignore"):
        logs = np.log(weights) - 0.5 * (np.log(total) + error**2 / total)
    if np.any(slope):
        logs += special.log_ndtr(new_bound) - special.log_ndtr(bound)
    return NormalMixture(
        normalise(logs),
        loc + gain * error + left * centre,
        np.sqrt(np.maximum(sd**2 - gain * cov, 0)),
        left * width,
        new_bound,
    )


def toward(law: NormalMixture, mean: Array, variance: Array) -> NormalMixture:
    """Given normal evidence that takes it to these moments. Strong evidence leaves little skew."""
    before, width = node_moments(law)
    reduction = np.clip(1 - variance / (width + 1e-300), 1e-6, 1 - 1e-12)
    value, noise = before + (mean - before) / reduction, width * (1 / reduction - 1) + 1e-200
    _, loc, sd, slope, _ = law.parts
    # Evidence that barely narrows the law would, by its far value, pick out one component.
    value = np.clip(value, *(before + side * 4 * np.sqrt(width / reduction) for side in (-1, 1)))
    law = given(law, value[:, None] - loc, sd**2 + noise[:, None], slope, sd**2)
    reached, width = node_moments(law)
    return moved(law, mean - reached, variance / (width + 1e-300))
