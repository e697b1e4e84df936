"""Two fits joined: whether anything happens, and how much."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from scipy import special

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.mixture import Mixture
from sktime_skew.fits.single import SingleSpec
from sktime_skew.fits.stages import Stage
from sktime_skew.laws.base import Law
from sktime_skew.laws.bernoulli import Hurdle
from sktime_skew.models.base import Data, ModelSpec
from sktime_skew.models.gamma_beta.spec import GammaBetaSpec
from sktime_skew.models.probit.propagation import START_PRIORS, ProbitSpec
from sktime_skew.priors import Beta, LogNormal, Uniform
from sktime_skew.records import frozen, saved

OCCURRENCE_DRAWS = 32
_LONG = 100  # rows; fewer cannot tell how long spells last
_LATENT_SD = 1.2  # of the noise and the spells together
_SPELLS = {
    "level_var": LogNormal(0.001, 1.5),
    "autoregressive_var": LogNormal(0.04, 1.0),
    "ar_coef[1]": Beta(24, 0.9),
}
_HALF_LIVES = 3  # that the history spans, in the rate of events that the level starts from
_FIRST_LEVEL_SD = 0.35  # round that rate, on the latent scale
_LASTING_SPELLS = 0.95  # the autoregression of a short series' spells
_COUNT_DISCOUNT = Beta(7, 2.5)  # the size of a sale follows the last few sales
# A gamma forecast has a mean only while the level's shape exceeds one, and these keep it so.
_FIRST_SHAPE, _AMOUNT_DISCOUNT = 3.0, Uniform(0.9, 1)


def _events(data: Data) -> Data:
    problem = "is negative. Use SkewTDLM for real values."
    checks.require(data.y >= 0, data.y, problem, checks.SupportChanged)
    return data._replace(y=np.sign(data.y))


def _amounts(data: Data, shift: float, after_event: bool) -> Data:
    """The positive values. A gamma-beta level ages only after an event, so lulls cost it nothing."""
    happened = data.y[:, 0] > 0
    times = np.column_stack([data.clock()[:, 0], np.append(after_event, happened)[:-1]])
    if shift:
        problem = 'is not a count. Give size a family of amounts, such as "gamma", or leave it out.'
        checks.require(data.y == np.floor(data.y), data.y, problem, checks.SupportChanged)
    return data._replace(y=np.where(data.y > 0, data.y - shift, np.nan), times=times)


def as_occurrence(model: ProbitSpec, y: Array) -> ProbitSpec:
    """A probit with the priors of spells of activity round the series' own rate of events.

    On a short series the spells last, as intermittent demand does. A long one can show that they
    pass in days, as rain does.
    """

    weights = 0.5 ** (
        _HALF_LIVES * np.arange(len(y))[::-1, None] / len(y)
    )  # recent rows count for more
    rate = (np.sum(weights * (y > 0)) + 0.25) / (np.sum(weights * ~np.isnan(y)) + 0.5)
    start = START_PRIORS._replace(
        level=_FIRST_LEVEL_SD, level_mean=_LATENT_SD * float(special.ndtri(rate))
    )
    components = replace(model.components, default_priors=_SPELLS, start_priors=start)
    if len(y) < _LONG and components.ar_order == 1 and components.ar_partials is None:
        components = replace(components, ar_partials=np.array([_LASTING_SPELLS]))
    return replace(model, components=components)


def as_size(model: GammaBetaSpec) -> GammaBetaSpec:
    """A gamma-beta model with the priors of the sizes of events."""

    if model.family == "poisson":
        return replace(model, default_priors={"discount": _COUNT_DISCOUNT})

    shape, priors = model.initial_shape or _FIRST_SHAPE, {"discount": _AMOUNT_DISCOUNT}
    return replace(model, initial_shape=shape, default_priors=priors)


def with_model(change: Callable[[Any], ModelSpec], spec: SingleSpec) -> SingleSpec:
    """Return the ``spec`` with this ``change`` to its model."""
    return replace(spec, model=change(spec.model))


def size_family(y: Array) -> Literal["gamma", "poisson"]:
    return "gamma" if np.any(y % 1 > 0) else "poisson"


@frozen
class HurdleSpec(FitSpec):
    occurrence: FitSpec
    size: FitSpec
    counts: bool = False  # whether the sizes have a Poisson law, which is given each count less one

    def fit(self, data: Data, last: Fit | None = None) -> "HurdleFit":
        shift = float(self.counts)
        before = (last.occurrence, last.size) if isinstance(last, HurdleFit) else (None, None)
        occurrence = self.occurrence.fit(_events(data), before[0])
        amounts = _amounts(data, shift, False)
        if np.isnan(amounts.y).all():  # nothing has happened yet: take the scale from one unit
            unit = data.rows(0, 1)._replace(y=np.where(np.isnan(data.y), np.nan, 1.0)[:1])
            size = self.size.fit(_amounts(unit, shift, False)).rerun(amounts)
        else:
            size = self.size.fit(amounts, before[1])
        if isinstance(size, Mixture):  # the sizes keep their breaks, and look for no more
            size = replace(size, risk=None)
        return HurdleFit(occurrence, size, shift, bool(data.y[-1, 0] > 0))


@saved("hurdle fit")
@dataclass(frozen=True)
class HurdleFit(Fit):
    occurrence: Fit
    size: Fit
    shift: float  # one where a Poisson law models the count less one
    after_event: bool

    def _ahead(self, future: Data, chances: Array) -> Data:
        """The future of the sizes, in which the level ages by the chance of each event."""
        gaps = np.append(self.after_event, chances)[:-1]
        return future._replace(times=np.column_stack([future.clock()[:, 0], gaps]))

    def _chances(self, future: Data) -> Array:
        steps = np.arange(len(future.y))
        return self.occurrence.forecast(future, steps).mean() if len(steps) else np.zeros(0)

    def _stepped(self, rows: Data, after_event: bool, step: Callable[[Fit, Data], Fit]) -> Self:
        occurrence = step(self.occurrence, _events(rows))
        size = step(self.size, _amounts(rows, self.shift, after_event))
        return replace(
            self, occurrence=occurrence, size=size, after_event=bool(rows.y[-1:, 0].sum() > 0)
        )

    def advance(self, new: Data) -> Self:
        return self._stepped(new, self.after_event, lambda fit, rows: fit.advance(rows))

    def rerun(self, past: Data) -> Self:
        return self._stepped(past, False, lambda fit, rows: fit.rerun(rows))

    def filtered(self, past: Data) -> Self:
        return self._stepped(past, False, lambda fit, rows: fit.filtered(rows))

    def stored(self) -> Self:
        return replace(self, size=self.size.stored())

    def stages(self, past: Data, future: Data | None = None) -> list[Stage]:
        ahead = None if future is None else self._ahead(future, self._chances(future))
        (occurrence,) = self.occurrence.stages(_events(past), future)
        (size,) = self.size.stages(_amounts(past, self.shift, False), ahead)
        return [
            occurrence._replace(name="occurrence"),
            size._replace(name="size", shift=self.shift),
        ]

    def step(self, new: Data) -> tuple[Self, Law]:
        occurrence, event = self.occurrence.step(_events(new))
        size, amount = self.size.step(_amounts(new, self.shift, self.after_event))
        later = replace(self, occurrence=occurrence, size=size, after_event=bool(new.y[-1, 0] > 0))
        return later, Hurdle(event.mean(), amount, self.shift)

    def one_step(self, past: Data, rows: Array) -> Law:
        event = self.occurrence.one_step(_events(past), rows)
        return Hurdle(
            event.mean(), self.size.one_step(_amounts(past, self.shift, False), rows), self.shift
        )

    def forecast(self, future: Data, rows: Array) -> Law:
        chances = self._chances(future)
        return Hurdle(
            chances[rows], self.size.forecast(self._ahead(future, chances), rows), self.shift
        )

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        amounts = self.size.sample_paths(self._ahead(future, self._chances(future)), count, rng)
        return self.occurrence.sample_paths(future, count, rng) * np.maximum(
            amounts + self.shift, 0
        )

    def problems(self) -> list[str]:
        return self.occurrence.problems() + self.size.problems()

    def forecast_warnings(self) -> list[str]:
        return self.size.forecast_warnings()
