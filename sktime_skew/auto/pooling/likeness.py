"""Groups the donors by their seasonal shapes, and finds the group that a series is most like.

Series that share a season tend to share their effects and their variances too. So a series that
plainly has one group's season takes its whole prior from that group.
"""

import numpy as np
from scipy.cluster import hierarchy

from sktime_skew._types import Array
from sktime_skew.auto.pooling.model import cells_of
from sktime_skew.auto.pooling.prior import PooledPrior, merge
from sktime_skew.defaults import Defaults


def _profile(prior: PooledPrior, periods: list[float]) -> Array:
    """Its shapes end to end, so scaled that each season counts by its mean square."""
    shapes = [
        prior.shapes[period].mean if period in prior.shapes else np.zeros(round(period))
        for period in periods
    ]
    return np.concatenate([shape / np.sqrt(len(shape)) for shape in shapes])


def grouped(priors: list[PooledPrior], defaults: Defaults) -> list[PooledPrior]:
    """The merged priors of the groups that Ward's method finds. Small groups are left out."""
    periods = sorted({period for prior in priors for period in prior.shapes})
    total = sum(prior.size.series for prior in priors)
    count = min(int(total / defaults.group_size), defaults.most_groups)
    if min(count, len(priors)) < 2 or not periods:
        return []
    tree = hierarchy.ward([_profile(prior, periods) for prior in priors])
    labels = hierarchy.fcluster(tree, count, "maxclust")
    groups = [merge([priors[k] for k in np.flatnonzero(labels == label)]) for label in set(labels)]
    return [group for group in groups if group.size.series >= defaults.group_size / 2]


def most_like(
    pooled_prior: PooledPrior, z: Array, steps: Array, shared: float, defaults: Defaults
) -> PooledPrior:
    """The group whose season best explains the changes of ``z``, or all if none is plainly better.

    ``z`` is on the pooling scale, and ``steps`` count from 1970. ``shared`` is the share of the
    donors' dates that it has too: there it may be a donor itself, and a small group would flatter it.
    """
    seen, options = ~np.isnan(z), [pooled_prior, *pooled_prior.groups]
    if len(options) == 1 or seen.sum() < 2:
        return pooled_prior

    def log_likelihood(prior: PooledPrior) -> float:
        season = sum(shape.mean[cells_of(period, steps)] for period, shape in prior.shapes.items())
        changes = np.diff((z - season)[seen])
        flattery = shared / prior.size.series
        return -len(changes) * float(np.log(np.abs(changes).mean() + 1e-100) + flattery)

    scores = np.array([log_likelihood(option) for option in options])
    scores[1:] += defaults.group_odds - np.log(len(pooled_prior.groups))
    return options[int(np.argmax(scores))]
