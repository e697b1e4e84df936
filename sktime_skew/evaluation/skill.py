"""How much smaller one model's loss is than another's, with an interval."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from sktime_skew._types import Array

CONFIDENCE = 0.9
FEWEST_FOLDS = 3  # that do not overlap, for a verdict


class Skill(NamedTuple):
    skill: float
    skill_lower: float
    skill_upper: float


def separate_folds(cutoffs: Array, horizon: int) -> float:
    """How many independent folds these are worth, if two are correlated by the share that they overlap."""
    overlap = np.maximum(1 - np.abs(np.subtract.outer(cutoffs, cutoffs)) / horizon, 0)
    return float(len(cutoffs) ** 2 / overlap.sum())


def skill(ours: Array, theirs: Array, cutoffs: Array, horizon: int) -> Skill:
    """From each fold's summed losses. A fold counts as one observation, so its series may move together.

    The interval is Student's, for the log of the ratio of the two sums.
    """
    if np.array_equal(ours, theirs):
        return Skill(0.0, 0.0, 0.0)
    if not ours.sum() or not theirs.sum():
        return Skill(*[1.0 if theirs.sum() else -np.inf] * 3)
    ratio, freedom = ours.sum() / theirs.sum(), separate_folds(cutoffs, horizon) - 1
    if freedom < 1:
        return Skill(1 - ratio, -np.inf, 1.0)
    error = np.std(ours / ours.mean() - theirs / theirs.mean()) / np.sqrt(freedom)
    factor = np.exp(error * stats.t.ppf((1 + CONFIDENCE) / 2, freedom))
    return Skill(1 - ratio, 1 - ratio * factor, 1 - ratio / factor)
