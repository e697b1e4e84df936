"""What the defaults read from the values: their support, and the warps that apply."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.models.base import Data
from sktime_skew.records import saved

FITTED_WARPS = ("asinh", "empirical")  # their shapes come from the values
WARPS = ("identity", "sqrt", "log", *FITTED_WARPS)
_EVEN_SHARE = 0.1  # of the normal scores' weight, so that old values keep a place
_FEWEST_FOR_SCORES = 30  # values, from which their normal scores are a usable warp
_ASINH_KNOTS = 24
Auto = Literal["auto"]
# A pile at the top has so many times the ties of the values below it, and this fraction of all.
_PILE, _PILE_FRACTION, _MANY_VALUES = 3, 0.01, 8
_SHIFT_QUANTILE = 0.1  # of the positive values: added before the log, if there are zeros
_BELOW_SEEN = 20  # times under the least value, where the log turns straight
_REFUNDS, _BY_CHANCE = (
    0.03,
    1e-3,
)  # the most that are negative, and the chance of so few without a floor
_NEAREST, _CLEAR = (
    0.005,
    0.3,
)  # a quantile, and the part of the median above which it is clear of zero
_SPANS = 3  # of a history, in each of which a growth must hold
_MANY_ZEROS = 0.2  # from which a series is called intermittent


def _are_refunds(seen: Array) -> bool:
    """Return whether the negative values are a few lone returns, in a series that cannot go below zero.

    Without a floor they would come in runs, and be about as many as the values as far above the median.
    Nor would all the other values keep well clear of zero.
    """
    negative, high = seen < 0, np.count_nonzero(seen > 2 * np.median(seen))
    count = np.count_nonzero(negative)
    return bool(
        count <= max(_REFUNDS * len(seen), 1)
        and not np.any(negative[1:] & negative[:-1])
        and -seen.min() <= seen.max()
        and (
            special.bdtr(count, count + high, 0.5) < _BY_CHANCE
            or len(seen) >= _FEWEST_FOR_SCORES
            and np.quantile(seen[~negative], _NEAREST) > _CLEAR * np.median(seen)
        )
    )


def knee(seen: Array, defaults: Defaults) -> float:
    """Return the value above which a root or a log turns straight, so that no mean is infinite.

    A series may grow again by as much as it has, at the pace that it kept up in every part of its history.
    """
    ends = seen[np.linspace(0, len(seen) - 1, _SPANS + 1).astype(int)]
    growth = np.min(ends[1:] / ends[:-1]) ** _SPANS if ends.min() > 0 else 1.0
    return float(seen.max() * max(defaults.knee, growth))


@saved("stated support")
class StatedSupport(NamedTuple):
    """What the user said of the support. An absent bound is infinite."""

    discrete: bool | Auto = "auto"
    floor: float | Auto = "auto"
    ceiling: float | Auto = "auto"

    def check(self, y: Array) -> None:
        if self.discrete is True:
            checks.require(y % 1 == 0, y, 'is not a whole number. Use discrete="auto" or False.')
        if self.floor != "auto":
            checks.require(
                y >= self.floor, y, f"is below floor={self.floor:g}. Lower that, or use None."
            )
        if self.ceiling != "auto":
            checks.require(
                y <= self.ceiling, y, f"is above ceiling={self.ceiling:g}. Raise that, or use None."
            )

    def read(self, data: Data) -> Support:
        """The support of the values, where the user left it open."""
        seen = data.y[~np.isnan(data.y)]
        top, at_top = seen.max(), np.sum(seen == seen.max())
        whole = bool(np.all(seen % 1 == 0) and np.abs(seen).max() < 2**52)
        whole &= all(
            bound == "auto" or np.isinf(bound) or bound % 1 == 0
            for bound in (self.floor, self.ceiling)
        )
        discrete = whole if self.discrete == "auto" else self.discrete
        floor = 0.0 if seen.min() >= 0 or _are_refunds(seen) else -np.inf
        # A ceiling shows as a pile at the top. Small whole numbers tie there by chance.
        below = np.unique(seen[seen < top], return_counts=True)[1][::-1]
        piled = len(below) > _MANY_VALUES and at_top >= max(
            _PILE + 1, _PILE_FRACTION * len(seen), _PILE * below[:_PILE].mean()
        )
        percent = (
            top == 100
            and floor == 0
            and len(below) > _MANY_VALUES
            and at_top >= max(_PILE, below[0])
        )
        ceiling = float(top) if piled or percent else np.inf
        if discrete and floor == 0 and top == 1 and self.ceiling == self.floor == "auto":
            ceiling = 1.0
        if data.censored is not None and data.censored[data.y[:, 0] == top].any():
            ceiling = np.inf  # the pile is of sales, and demand goes on past it
        return Support(
            discrete,
            floor if self.floor == "auto" else self.floor,
            ceiling if self.ceiling == "auto" else self.ceiling,
        )

    def describe(self, support: Support) -> str:
        texts = ["whole numbers" if support.discrete else "continuous values"]
        texts += [
            f"a {name} of {v:g}" if np.isfinite(v) else f"no {name}"
            for name, v in zip(("floor", "ceiling"), support.bounds, strict=True)
        ]
        parts = (
            f"{text} ({'read from the data' if setting == 'auto' else 'as given'})"
            for text, setting in zip(texts, self, strict=True)
        )
        return f"Values: {', '.join(parts)}."


def without_refunds(data: Data, largest: float) -> Data:
    """Return the data with a zero for each refund up to the ``largest``."""
    if not largest:
        return data
    return data._replace(y=np.where((data.y < 0) & (data.y >= -largest), 0.0, data.y))


def on_support(support: Support, y: Array) -> Array:
    """Which values it allows. It allows a missing one."""
    return ~((y < support.floor) | (y > support.ceiling) | (support.discrete & (y % 1 > 0)))


def applicable(
    seen: Array, support: Support, period: int, memory: float, defaults: Defaults
) -> list[str]:
    """The warps to try on the values ``seen``, whose shortest season has this ``period``, or zero.

    The parameters are estimated under the first. That is the asinh if it suits their changes
    best, as it does where there are sharp peaks, which would rule an estimate on another scale.
    """
    if len(np.unique(seen)) < 3:
        return ["identity"]
    warps = ["sqrt", "log", "identity"] if np.isfinite(support.floor) else ["identity"]
    if len(seen) < _FEWEST_FOR_SCORES:
        return warps
    # A value that keeps recurring, as a stale day's zero does, has no density, and would pass for a peak.
    values, counts = np.unique(seen, return_counts=True)
    tie = values[counts.argmax()]
    if not support.discrete and support.floor < tie and counts.max() > _MANY_ZEROS * len(seen):
        seen, period = seen[seen != tie], 0
    misfits = {
        name: _misfit(read_warp(name, seen, support, defaults, 0.0, memory), seen, support, period)
        for name in ("asinh", *warps)
    }
    first = ["asinh"] if misfits["asinh"] == min(misfits.values()) else []
    if warps[1:]:  # the root lies between the two, and stands in for the worse
        warps.remove(max(("log", "identity"), key=lambda name: misfits[name]))
    return [*first, *warps, "empirical"]


def _misfit(warp: Warp, seen: Array, support: Support, period: int) -> float:
    """Minus the mean log density of the values, if their warped changes are normal."""
    z, slopes = warp.forward(seen)
    changes = np.diff(z)
    if 0 < period < len(changes) / 3:
        changes = changes[period:] - changes[:-period]
    inside = (seen > support.floor) & (seen < support.ceiling)
    return float(np.log(np.mean(changes**2) + 1e-300) / 2 - np.log(slopes[inside]).mean())


def _asinh(seen: Array, memory: float, defaults: Defaults) -> Warp:
    """Straight near the recent median, and like a log far from it on either side."""
    recent = seen[-int(min(defaults.asinh_memory * memory, len(seen))) :]
    centre = np.median(recent)
    scale = np.dot(defaults.asinh_scale, [np.median(np.abs(recent - centre)), seen.std()])
    low, high = np.arcsinh((np.array([seen.min(), seen.max()]) - centre) / scale)
    knots = np.unique(centre + scale * np.sinh(np.linspace(low, high, _ASINH_KNOTS)))
    return Warp(knots, np.arcsinh((knots - centre) / scale))


def read_warp(
    name: str,
    seen: Array,
    support: Support,
    defaults: Defaults,
    least_shift: float = 0.0,
    memory: float = np.inf,
) -> Warp:
    """The warp of this name. Yes/no values get the probit's threshold at zero.

    In normal scores, a value counts half once it is ``memory`` rows old.
    """
    if support.binary and name == "identity":
        return Warp(scores=np.array([-0.5, 0.5]))
    if name == "identity" or (name in FITTED_WARPS and np.ptp(seen) == 0):
        return Warp()
    if name == "asinh":
        return _asinh(seen, memory, defaults)
    if name == "empirical":
        values, places = np.unique(seen, return_inverse=True)
        recency = 0.5 ** (np.arange(len(seen))[::-1] / memory)
        masses = np.bincount(
            places, (1 - _EVEN_SHARE) * recency / recency.sum() + _EVEN_SHARE / len(seen)
        )
        scores = special.ndtri(np.cumsum(masses) - masses / 2)
        z = np.linspace(scores[0], scores[-1], min(len(values), 12))
        y = np.interp(z, scores, values)
        # The outermost values say little of the tails, so those go on as the next pieces do.
        steps = np.diff(y)
        first, last = min(steps[:2]), min(steps[-1], 2 * steps[-2:][0])
        return Warp(
            np.r_[y[0] - first, y, y[-1] + last], np.r_[2 * z[0] - z[1], z, 2 * z[-1] - z[-2]]
        )
    base = min(support.floor, 0.0) if np.isfinite(support.floor) else 0.0
    positive = seen[seen > base] - base if np.any(seen > base) else np.ones(1)
    shift = (
        float(np.quantile(positive, _SHIFT_QUANTILE))
        if name == "log" and len(positive) < len(seen)
        else 0.0
    )
    shift = max(shift, least_shift)
    top = max(knee(positive, defaults), 10 * defaults.knee * least_shift)
    knots = base + np.array([0.0 if shift else positive.min() / _BELOW_SEEN, top])
    return Warp(knots, None, 0.5 * (name == "sqrt"), shift - base)


def kind_of(support: Support, y: Array) -> str:
    """The name that the automatic forecaster's ``support`` gives these values."""
    if support.binary or support.floor < 0:
        return "binary" if support.binary else "real"
    if np.mean(y[~np.isnan(y)] == 0) >= _MANY_ZEROS:
        return "intermittent"
    return "counts" if support.discrete else "non-negative"
