"""The parameters of a gamma-beta model, and its exact filter and likelihood.

The rate is mu = lambda g, with g a function of a linear predictor. Each draw measures g c(y)
against its average over the opening rows, so that no power of y or of X overflows.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.kernels.gamma_beta import run_gamma_beta
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.laws.families import FAMILIES, Family, NegativeBinomial
from sktime_skew.laws.normal_mixture import log_sum_exp
from sktime_skew.models import parameters as par
from sktime_skew.models.base import Data, Likelihood, Model
from sktime_skew.models.gamma_beta.links import log_factor
from sktime_skew.models.gamma_beta.settings import GammaBetaScales, GammaBetaSettings
from sktime_skew.models.statespace.spec import HOLIDAY, as_argument

_BLOCK = 2**21  # rows times draws in one kernel call
LARGEST = {"shape": 1e8, "power": 200.0}  # a constant series would take them to infinity
NOT_POSITIVE = (
    'link gives a factor g that is not positive there. Rescale X, or use link="log" or "softplus".'
)
TOO_VAGUE = (
    "initial_shape=0 needs a value that informs the level, such as a count above zero, and a "
    "later one to estimate from. Give more data, or a positive initial_shape."
)
_DISCOUNT_PRIOR = 6, 1.2  # a beta law: most levels remember several steps
# Each of these is a median and a log sd.
_SHOCK_PRIOR = 10.0, 2.5  # the shock's sd may be 2% of the rate, or 400%
_SHAPE_PRIOR, _POWER_PRIOR = (
    (2.0, 1.5),
    (1.5, 0.7),
)  # both lie between the exponential and the normal
_AFRESH = 1e-4  # the discount at a shift, which leaves next to nothing of the old level
_EFFECT_SD = 0.5  # of the log rate, for a holiday or a season
_SEARCH_WIDTH = 0.1  # of a prior's sd: the size of a first step in the search


class _Values(NamedTuple):
    """Every parameter, fixed or not, for each draw along the last axis."""

    family: Family
    discount: Array
    coef: Array  # (effects, draws)
    reference: Array  # the log of the unit of g c(y)
    start: Array  # (2, draws) the shape and rate at time zero


class GammaBetaFilter(Model):
    state_names = ["level"]

    def __init__(self, spec: GammaBetaSettings, scales: GammaBetaScales) -> None:
        self.spec, self.scales = spec, scales
        self.kind = FAMILIES[spec.family]
        self.fixed_location, self.has_shocks = self.kind.centred, self.kind is NegativeBinomial
        self.columns = [j for j in range(len(spec.regressors)) if j != spec.exposure]
        self.effects = [f"coef[{spec.regressors[j]}]" for j in self.columns]
        waves = [
            (period, 2 * np.pi * j / period, phase)
            for period, harmonics in spec.seasons
            for j in harmonics or range(1, int(period) // 2 + 1)
            for phase in ((0.0,) if 2 * j == period else (0.0, np.pi / 2))
        ]
        self.periods, self.waves = [wave[0] for wave in waves], [wave[1:] for wave in waves]
        self.effects += [
            f"seasonal[{'sin' if phase else 'cos'} {2 * np.pi / speed:.4g}]"
            for speed, phase in self.waves
        ]
        self.link = spec.link if self.effects else "log"
        self.fixed = {name: getattr(spec, name) for name in ("discount", *self.kind.takes)}
        self.fixed |= dict(zip(self.effects, self._given_coef(), strict=True))
        if "minimum" in self.fixed:
            self.fixed["minimum"] = spec.minimum or scales.least
        estimated = [self._parameter(name) for name, value in self.fixed.items() if value is None]
        self.space = par.Space(par.apply_priors(estimated, spec.priors, spec.default_priors))
        self.opening = Data(scales.y, scales.X, 0, scales.times)
        if self.effects and not self.kind.discrete:
            self.note = (
                "Effects act on a rate or precision: a positive one lowers the level or spread."
            )

    def _given_coef(self) -> list[Any]:
        given = self.spec.coef
        if given is None:
            return [None] * len(self.effects)
        size = len(self.effects) if np.size(given) == len(self.effects) else len(self.columns)
        return [*checks.vector("coef", given, size), *[None] * (len(self.effects) - size)]

    def _parameter(self, name: str) -> par.Parameter:
        scales = self.scales
        if name == "discount":
            return par.bounded(name, 0, 1, *_DISCOUNT_PRIOR)
        if name == "shape" and self.has_shocks:
            return par.positive(name, *_SHOCK_PRIOR)
        if name in LARGEST:
            return par.positive(name, *(_SHAPE_PRIOR if name == "shape" else _POWER_PRIOR))
        if name == "location" and self.spec.family == "inverse_gaussian":
            return par.positive(name, scales.mean, 1.0)._replace(width=_SEARCH_WIDTH)
        if name == "location" and not self.kind.centred:
            return par.bounded(name, scales.least - 5 * scales.sd, scales.least, 4, 1)
        if name == "location":
            return par.real(name, scales.median, scales.sd, scales.sd / 8)
        place = self.effects.index(name)
        if place < len(self.columns):
            column = self.columns[place]
            unit = _EFFECT_SD if self.spec.kinds.get(column) == HOLIDAY else 1 / scales.x_sd[column]
            return par.real(name, 0, unit, _SEARCH_WIDTH * unit)
        return par.real(name, 0, _EFFECT_SD, _SEARCH_WIDTH * _EFFECT_SD)

    def _design(self, data: Data) -> tuple[Array, Array]:
        """The regressors and waves (n, effects), and the log exposure (n, 1)."""
        time = data.clock()[:, :1] - self.scales.times[0, 0] + 1
        if self.spec.clock is not None:
            time = time + self.spec.clock.at(data.start, len(time))[:, None]
        speeds, phases = np.reshape(self.waves, (-1, 2)).T
        design = np.nan_to_num(np.hstack([data.X[:, self.columns], np.cos(time * speeds - phases)]))
        for column, value in self.scales.idle:  # its effect has no scale, unless the user gave one
            name = self.effects[place := self.columns.index(column)]
            if self.fixed[name] is None and not {name, "coef"} & set(self.spec.priors):
                design[:, place] = value
        if self.spec.exposure is None:
            return design, np.zeros((len(design), 1))
        exposure = data.X[:, [self.spec.exposure]]
        if np.any(exposure < 0):
            raise ValueError(
                f"The exposure column of X holds {np.nanmin(exposure):g}; it cannot be negative."
            )
        return design, np.log(np.maximum(np.nan_to_num(exposure, nan=1.0), 1e-300))

    def _log_g(self, values: _Values, design: tuple[Array, Array]) -> Array:
        """NaN where the link gives no positive g."""
        return log_factor(self.link, design[0] @ values.coef) + design[1] - values.reference

    def _ageing(self, data: Data) -> Array:
        """Each row's discount is the usual one to a power, times a factor: (2, n)."""
        time, gap = data.clock().T
        power, factor = gap.copy(), np.ones(len(gap))
        if self.spec.discount_at and len(gap):
            when, given = np.array(list(self.spec.discount_at.items())).T
            # Among uneven times, one between two rows acts on the later row.
            since = time[0] - gap[0] * (1 - 1e-9)
            inside = (when >= since) & (when <= time[-1])
            rows = np.searchsorted(time, when[inside])
            np.multiply.at(factor, rows, given[inside])
            np.subtract.at(power, rows, 1.0)
        factor[[k - data.start for k in data.shifts if 0 <= k - data.start < len(gap)]] *= _AFRESH
        return np.array([np.maximum(power, 0), factor])

    def _spent(self, data: Data) -> int:
        """The rows that a vague start needs to make the level's law proper; n + 1 if all fall short.

        That takes some b(y) > 0 and some c(y) > 0. It is read from what is fixed, so that every
        draw's likelihood is of the same values.
        """
        if not self.spec.vague:
            return 0
        y = data.y[:, 0]
        blank = self.fixed.get("minimum", self.fixed.get("location", 0.0))
        informative = ~np.isnan(y) & (True if blank is None else y != blank)
        return int(np.argmax(np.append(informative, True))) + 1

    def _values(self, theta: Array) -> _Values:
        named = self.fixed | self.space.named(theta)
        fields = {
            name: np.minimum(named[name], LARGEST.get(name, np.inf)) for name in self.kind.takes
        }
        family, ones = self.kind(**fields), np.ones(len(theta))
        coef = np.reshape([named[name] * ones for name in self.effects], (-1, len(theta)))
        (design, offset), y = self._design(self.opening), self.opening.y
        if not self.kind.discrete and np.ptp(y) == 0:  # a constant series still needs a spread
            y = y + self.scales.sd * self.kind.centred + self.scales.sd * ("minimum" in fields)
        _, b, log_c = family.terms(y)
        log_g = np.nan_to_num(log_factor(self.link, design @ coef))  # only a unit: any will do
        reference = log_sum_exp(log_c + log_g + offset, axis=0) - np.log(len(y))
        shape = (self.spec.initial_shape or 1.0) * ones
        if self.spec.vague:
            shape = rate = 0 * ones
        elif self.spec.initial_rate is None:
            mean_b = np.maximum(np.mean(b + np.zeros((len(y), 1)), axis=0), 0.5 / len(y))
            rate = shape / mean_b
        else:
            rate = self.spec.initial_rate * np.exp(-reference)
        return _Values(family, named["discount"] * ones, coef, reference, np.array([shape, rate]))

    def _run(
        self, theta: Array, data: Data, design: Any, state: Array | None, recording: bool = False
    ) -> tuple[Array, Array]:
        """The final (shape, rate, log-likelihood) of each draw, and the record (n, 3, draws)."""
        count = len(theta)
        lanes = np.minimum(np.arange(-(-count // WIDTH) * WIDTH), count - 1)
        values = self._values(theta[lanes])
        seen = ~np.isnan(data.y[:, 0])
        ageing, spent = self._ageing(data), self._spent(data) if state is None else 0
        states = np.zeros((3, len(lanes)))
        states[:2] = values.start if state is None else state[lanes].T
        record = np.empty((len(seen) * recording, 3, len(lanes) // WIDTH, WIDTH))
        step = max(_BLOCK // len(lanes), 1)
        edges = sorted({*range(0, len(seen), step), min(spent, len(seen)), len(seen)})
        impossible = np.zeros(len(lanes), bool)
        shocks = np.resize(1 / values.family.shape, (len(lanes) // WIDTH * self.has_shocks, WIDTH))
        for first, end in pairwise(edges):
            span = slice(first, end)
            y, log_g = data.y[span], self._log_g(values, (design[0][span], design[1][span]))
            if self.link != "log":
                impossible |= np.isnan(log_g[seen[span]]).any(axis=0)
            log_a, b, log_c = values.family.terms(y)
            terms = np.empty((2, *log_g.shape))
            terms[0], terms[1] = b, np.exp(np.clip(log_c + log_g, -400, 600))
            states[2] += (log_a + b * log_g)[seen[span]].sum(axis=0)
            w, terms, extras = (
                a.reshape(*a.shape[:-1], -1, WIDTH) for a in (values.discount, terms, states)
            )
            run_gamma_beta(
                w, shocks, ageing[:, span].copy(), seen[span], terms, extras, record[span]
            )
            if end <= spent:  # the likelihood is conditional on these rows
                states[2] = 0.0
        states[2, impossible] = -np.inf
        return states.T[:count], record.reshape(len(record), 3, len(lanes))[..., :count]

    def likelihood(self, data: Data) -> Likelihood:
        design = self._design(data)
        return lambda theta: self._run(theta, data, design, None)[0][:, 2]

    def _check_bounds(self, theta: Array, data: Data) -> None:
        """New values must also respect the bounds that were estimated."""
        if not self.kind.centred:
            allowed = self._values(theta).family.allows(data.y).all(axis=1, keepdims=True)
            checks.require(
                np.asarray(allowed), data.y, self.kind.support, self.spec.off_the_support
            )

    def _check_link(self, theta: Array, data: Data) -> None:
        if self.link != "log":
            log_g = self._log_g(self._values(theta), self._design(data))
            valid = ~np.isnan(log_g).any(axis=1, keepdims=True)
            checks.require(np.asarray(valid), data.y, f"has no rate: {NOT_POSITIVE}")

    def require_room(self, theta: Array, data: Data) -> None:
        self._check_link(theta[None], data)
        if self._spent(data) + (self.space.size > 0) > np.flatnonzero(~np.isnan(data.y))[-1] + 1:
            raise ValueError(TOO_VAGUE)

    def statistics(self, theta: Array, data: Data) -> Named:
        """After a vague start, BIC counts only the values that the likelihood is of."""
        if not self.spec.vague:
            return {}
        count = max(np.sum(~np.isnan(data.y[self._spent(data) :])), 1)
        return {"BIC": self.space.size * np.log(count) - 2 * self.log_likelihood(theta, data)}

    def notes(self, theta: Array, data: Data) -> list[str]:
        spent = np.sum(~np.isnan(data.y[: self._spent(data)]))
        vague = (
            f"The start is vague: the likelihood is conditional on the first {spent} of the values."
        )
        return super().notes(theta, data) + [vague] * self.spec.vague

    def filter(self, theta: Array, data: Data, state: Array | None = None) -> Array:
        self._check_bounds(theta, data)
        self._check_link(theta, data)
        return self._run(theta, data, self._design(data), state)[0][:, :2]

    def _history(self, theta: Array, past: Data) -> tuple[_Values, Array, Array, Array]:
        """Each row's discount, and its shape and rate (2, n, draws) before and after its value.

        After a vague start, the shape is NaN until a value has informed the level.
        """
        values = self._values(theta)
        record = self._run(theta, past, self._design(past), None, True)[1]
        discount, after = record[:, 0], record[:, 1:].swapaxes(0, 1)
        before = discount * np.concatenate([values.start[:, None], after[:, :-1]], axis=1)
        before, spent = np.maximum(before, 1e-200), self._spent(past)
        before[0, :spent] = after[0, : max(spent - 1, 0)] = np.nan
        return values, discount, before, after

    def structure(self) -> Named:
        return {"family": self.spec.family, "sp": as_argument([p for p, _ in self.spec.seasons])}

    def fitted(self, theta: Array) -> Named:
        values = self._values(theta[None])
        with np.errstate(over="ignore"):
            start = values.start[:, 0] * [1, np.exp(values.reference[0])]
        fixed = {name: float(value) for name, value in self.fixed.items() if value is not None}
        arguments = {"coef": values.coef[:, 0], "initial_shape": start[0], "initial_rate": start[1]}
        return fixed | super().fitted(theta) | arguments
