"""Two fits joined: whether anything happens, and how much."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import special

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.checks import instance
from sktime_skew.fits.base import DetailedFit, Fit, FitSpec, Report
from sktime_skew.fits.response import TREND, Sources
from sktime_skew.fits.single import SingleSpec
from sktime_skew.laws.base import Law
from sktime_skew.laws.bernoulli import Hurdle
from sktime_skew.models.base import Data, Part
from sktime_skew.models.gamma_beta.spec import GammaBetaSpec
from sktime_skew.models.probit.propagation import START_PRIORS, ProbitSpec
from sktime_skew.priors import Beta, LogNormal, Uniform
from sktime_skew.records import frozen, saved

OCCURRENCE_DRAWS = 32
_STRATA = (np.arange(89) + 0.5) / 89
_LONG = 100  # rows; fewer cannot tell how long spells last
_LATENT_SD = 1.2  # of the noise and the spells together
_SPELLS = {
    "level_var": LogNormal(0.001, 1.5),
    "autoregressive_var": LogNormal(0.04, 1.0),
    "ar_coef[1]": Beta(24, 0.9),
}


def _events(data: Data) -> Data:
    checks.require(data.y >= 0, data.y, "is negative. Use SkewTDLM for real values.")
    return data._replace(y=np.sign(data.y))


def _amounts(data: Data, shift: float, after_event: bool) -> Data:
    """The positive values. A gamma-beta level ages only after an event, so lulls cost it nothing."""
    happened = data.y[:, 0] > 0
    times = np.column_stack([data.clock()[:, 0], np.append(after_event, happened)[:-1]])
    if shift:
        remedy = "Estimate again with update_params=True, which will switch to a model of amounts."
        checks.require(data.y == np.floor(data.y), data.y, f"is not a count. {remedy}")
    return data._replace(y=np.where(data.y > 0, data.y - shift, np.nan), times=times)


def as_occurrence(spec: SingleSpec, y: Array) -> SingleSpec:
    """A probit with the priors of spells of activity round the series' own rate of events.

    On a short series the spells last, as intermittent demand does. A long one can show that they
    pass in days, as rain does.
    """
    model = instance(spec.model, ProbitSpec)
    weights = 0.5 ** (3 * np.arange(len(y))[::-1, None] / len(y))  # recent rows count for more
    rate = (np.sum(weights * (y > 0)) + 0.25) / (np.sum(weights * ~np.isnan(y)) + 0.5)
    start = START_PRIORS._replace(level=0.35, level_mean=_LATENT_SD * float(special.ndtri(rate)))
    components = replace(model.components, default_priors=_SPELLS, start_priors=start)
    if len(y) < _LONG and components.ar_order == 1 and components.ar_partials is None:
        components = replace(components, ar_partials=np.array([0.95]))
    return replace(spec, model=replace(model, components=components))


def as_size(spec: SingleSpec) -> SingleSpec:
    """A gamma-beta model with the priors of the sizes of events."""
    model = instance(spec.model, GammaBetaSpec)
    if model.family == "poisson":
        return replace(spec, model=replace(model, default_priors={"discount": Beta(7, 2.5)}))
    # A gamma forecast has a mean only while the level's shape exceeds one; these keep it so.
    shape, priors = model.initial_shape or 3.0, {"discount": Uniform(0.9, 1)}
    return replace(spec, model=replace(model, initial_shape=shape, default_priors=priors))


def size_family(y: Array) -> Literal["gamma", "poisson"]:
    return "gamma" if np.any(y % 1 > 0) else "poisson"


@frozen
class HurdleSpec(FitSpec):
    occurrence: FitSpec
    size: FitSpec

    def fit(self, data: Data, last: Fit | None = None) -> "HurdleFit":
        model = self.size.model if isinstance(self.size, SingleSpec) else None
        shift = float(isinstance(model, GammaBetaSpec) and model.family == "poisson")
        before = (last.occurrence, last.size) if isinstance(last, HurdleFit) else (None, None)
        occurrence = self.occurrence.fit(_events(data), before[0]).details
        amounts = _amounts(data, shift, False)
        if np.isnan(amounts.y).all():  # nothing has happened yet: take the scale from one unit
            unit = data.rows(0, 1)._replace(y=np.where(np.isnan(data.y), np.nan, 1.0)[:1])
            size = self.size.fit(_amounts(unit, shift, False)).details.rerun(amounts)
        else:
            size = self.size.fit(amounts, before[1]).details
        return HurdleFit(occurrence, size, shift, bool(data.y[-1, 0] > 0))


@saved("hurdle fit")
@dataclass(frozen=True)
class HurdleFit(DetailedFit):
    occurrence: DetailedFit
    size: DetailedFit
    shift: float  # one where a Poisson law models the count less one
    after_event: bool

    def _past(self, past: Data) -> dict[str, tuple[DetailedFit, Data]]:
        return {
            "occurrence": (self.occurrence, _events(past)),
            "size": (self.size, _amounts(past, self.shift, False)),
        }

    def _ahead(self, future: Data, chances: Array) -> Data:
        """The future of the sizes, in which the level ages by the chance of each event."""
        gaps = np.append(self.after_event, chances)[:-1]
        return future._replace(times=np.column_stack([future.clock()[:, 0], gaps]))

    def _futures(self, future: Data) -> dict[str, Data]:
        return {"occurrence": future, "size": self._ahead(future, self._chances(future))}

    def _chances(self, future: Data) -> Array:
        steps = np.arange(len(future.y))
        return self.occurrence.forecast(future, steps).mean() if len(steps) else np.zeros(0)

    def advance(self, new: Data) -> "HurdleFit":
        occurrence = self.occurrence.advance(_events(new))
        size = self.size.advance(_amounts(new, self.shift, self.after_event))
        return replace(self, occurrence=occurrence, size=size, after_event=bool(new.y[-1, 0] > 0))

    def rerun(self, past: Data) -> "HurdleFit":
        occurrence, size = (fit.rerun(data) for fit, data in self._past(past).values())
        return replace(self, occurrence=occurrence, size=size, after_event=bool(past.y[-1, 0] > 0))

    def one_step(self, past: Data, rows: Array) -> Law:
        event, amount = (fit.one_step(data, rows) for fit, data in self._past(past).values())
        return Hurdle(event.mean(), amount, self.shift)

    def forecast(self, future: Data, rows: Array) -> Law:
        chances = self._chances(future)
        return Hurdle(
            chances[rows], self.size.forecast(self._ahead(future, chances), rows), self.shift
        )

    def log_likelihood(self, past: Data) -> float:
        return sum(fit.log_likelihood(data) for fit, data in self._past(past).values())

    def parameter_count(self) -> int:
        return self.occurrence.parameter_count() + self.size.parameter_count()

    def state_count(self) -> int:
        return self.occurrence.state_count() + self.size.state_count()

    def states(self, past: Data, kind: str) -> tuple[list[str], Array, Array]:
        parts = {part: fit.states(data, kind) for part, (fit, data) in self._past(past).items()}
        names = [f"{part}_{name}" for part, (labels, _, _) in parts.items() for name in labels]
        _, means, variances = zip(*parts.values(), strict=True)
        return names, np.hstack(means), np.hstack(variances)

    def sample_states(self, past: Data, count: int, rng: np.random.Generator) -> Array:
        return np.concatenate(
            [fit.sample_states(d, count, rng) for fit, d in self._past(past).values()], axis=2
        )

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        amounts = self.size.sample_paths(self._ahead(future, self._chances(future)), count, rng)
        return self.occurrence.sample_paths(future, count, rng) * np.maximum(
            amounts + self.shift, 0
        )

    def components(
        self, past: Data, future: Data, rows: Array, levels: Array, sources: Sources | None = None
    ) -> dict[str, Array]:
        futures = self._futures(future)
        return {
            f"{part}_{name}": values
            for part, (fit, data) in self._past(past).items()
            for name, values in fit.components(data, futures[part], rows, levels, sources).items()
        }

    def state_quantiles(self, past: Data, kind: str, levels: Array) -> tuple[list[str], Array]:
        parts = {
            k: fit.state_quantiles(d, kind, levels) for k, (fit, d) in self._past(past).items()
        }
        names = [f"{part}_{name}" for part, (labels, _) in parts.items() for name in labels]
        return names, np.hstack([values for _, values in parts.values()])

    def signal(self, past: Data, levels: Array) -> Array:
        """The two parts are independent, so pair their quantiles on a lattice."""
        chance, size = (fit.signal(data, _STRATA) for fit, data in self._past(past).values())
        pairs = chance * (size[..., np.arange(len(_STRATA)) * 34 % len(_STRATA)] + self.shift)
        return np.moveaxis(np.quantile(pairs, levels, axis=2, method="hazen"), 0, 2)

    def explain(self, past: Data, future: Data, rows: Array, sources: Sources) -> dict[str, Array]:
        """Each factor's parts are valued at the midpoint of the other factor."""
        futures, pasts = self._futures(future), self._past(past).items()
        chance, size = (
            fit.explain(data, futures[part], rows, sources) for part, (fit, data) in pasts
        )
        size[TREND] = size[TREND] + self.shift
        result = {TREND: chance[TREND] * size[TREND]}
        for varied, other in ((chance, size), (size, chance)):
            middle = (other[TREND] + sum(other.values())) / 2
            for name in [name for name in varied if name != TREND]:
                result[name] = result.get(name, 0.0) + varied[name] * middle
        return result

    def responses(self, past: Data, X: Array, count: int, rng: np.random.Generator) -> Array:
        chance, size = (
            fit.responses(data, X, count, rng) for fit, data in self._past(past).values()
        )
        return chance * (size + self.shift)

    def left_out(self, past: Data) -> Law:
        event, amount = (fit.left_out(data) for fit, data in self._past(past).values())
        return Hurdle(event.mean(), amount, self.shift)

    def parts(self) -> list[Part]:
        return self.occurrence.parts() + self.size.parts()

    def _prefixed(self, ask: Callable[[DetailedFit], Named]) -> Named:
        parts = {"occurrence": self.occurrence, "size": self.size}
        return {f"{part}__{name}": v for part, fit in parts.items() for name, v in ask(fit).items()}

    def parameters(self) -> Named:
        return self._prefixed(lambda fit: fit.parameters())

    def chains(self) -> dict[str, Array]:
        return self._prefixed(lambda fit: fit.chains())

    def problems(self) -> list[str]:
        return self.occurrence.problems() + self.size.problems()

    def forecast_warnings(self) -> list[str]:
        return self.size.forecast_warnings()

    def report(self, past: Data) -> Report:
        reports = {part: fit.report(data) for part, (fit, data) in self._past(past).items()}
        estimates = {
            f"{part}__{k}": v
            for part, report in reports.items()
            for k, v in report.estimates.items()
        }
        first, second = (report.statistics for report in reports.values())
        statistics = {"observations": first["observations"], "events": second["observations"]}
        statistics |= {
            name: first[name] + second[name] for name in ("log-likelihood", "AIC", "BIC", "DIC")
        }
        for part, report in reports.items():
            statistics |= {
                f"{part} {k}": v for k, v in report.statistics.items() if k not in statistics
            }
        return Report(
            estimates, statistics, [note for report in reports.values() for note in report.notes]
        )
