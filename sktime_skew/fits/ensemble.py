"""Several fits of one series, averaged by weight."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.checks import DataError, Outgrown
from sktime_skew.fits.average import Average
from sktime_skew.fits.base import DetailedFit, Fit, FitSpec, Report
from sktime_skew.fits.response import Sources
from sktime_skew.fits.single import SingleFit, SingleSpec, row_quantiles
from sktime_skew.laws.base import Law
from sktime_skew.laws.blend import Blend
from sktime_skew.laws.normal_mixture import mixture_moments, normalise
from sktime_skew.models.base import Data, Part
from sktime_skew.models.episodes import Episode
from sktime_skew.models.statespace.kalman import LinearSpec
from sktime_skew.records import frozen, saved

NEGLIGIBLE = 1e-4


def _on_scale_of_y(parts: dict[str, Array], fit: SingleFit) -> dict[str, Array]:
    """What each component adds to y, on top of the means of those before it."""
    back = fit.model.to_y if fit.transform is None else fit.transform.inverse
    base, result = None, {}
    for name, table in parts.items():
        result[name] = back(table) if base is None else back(base + table) - back(base)
        base = table[:, :1] if base is None else base + table[:, :1]
    return result


@frozen
class EvidenceSpec(FitSpec):
    """Models that differ only in form, not in their parameters or priors, weighed by evidence."""

    members: dict[str, SingleSpec]

    def fit(self, data: Data, last: Fit | None = None) -> "Ensemble":
        before = last.members if isinstance(last, Ensemble) else {}
        fits = {name: spec.fit(data, before.get(name)) for name, spec in self.members.items()}
        logs = [fit.posterior.log_evidence for fit in fits.values()]
        if None in logs:
            logs = [fit.log_likelihood(data) for fit in fits.values()]
        if any(fit.parameter_count() for fit in fits.values()):
            return Ensemble.of(fits, normalise(np.array(logs)), True, [])
        return Ensemble(dict(fits), normalise(np.array(logs)), True, live=True)


@saved("ensemble")
@dataclass(frozen=True)
class Ensemble(Average[DetailedFit], DetailedFit):
    """Forecasts average the members. Parameters and the likelihood are the heaviest member's."""

    alike: bool  # whether the members have the same states, which can then be averaged too
    notes: list[str] = field(default_factory=list)
    considered: list[str] = field(default_factory=list)  # every candidate, kept or not
    # Members with no free parameters have an exact evidence, which then follows the data.
    live: bool = False

    @classmethod
    def of(
        cls,
        members: Mapping[str, DetailedFit],
        weights: Array,
        alike: bool,
        notes: list[str],
        others: Iterable[str] = (),
    ) -> Self:
        """Leave out the members of negligible weight."""
        kept = weights > NEGLIGIBLE
        heavy, shares = dict(compress(members.items(), kept)), weights[kept] / weights[kept].sum()
        return cls(heavy, shares, alike, notes, [*members, *others])

    @property
    def leader(self) -> DetailedFit:
        return list(self.members.values())[int(np.argmax(self.weights))]

    def _each(self, step: Callable[[Any], Any]) -> Self:
        """Take each member a ``step`` on. A member that refuses the data is dropped."""
        members, refusals = {}, {}
        for name, fit in self.members.items():
            try:
                members[name] = step(fit)
            except DataError as error:
                if self.alike:
                    raise
                refusals[name] = error
        if not members:
            raise Outgrown(*next(iter(refusals.values())).args)
        weights = self.weights[[name in members for name in self.members]]
        if self.live:
            weights = normalise(
                -0.5 * np.array([fit.draws.state[0, 0] for fit in members.values()])
            )
        notes = self.notes + [
            f"Dropped {name}: {error.problem}" for name, error in refusals.items()
        ]
        return replace(self, members=members, weights=weights / weights.sum(), notes=notes)

    def advance(self, new: Data) -> Self:
        return self._each(lambda fit: fit.advance(new))

    def rerun(self, past: Data) -> Self:
        return self._each(lambda fit: fit.rerun(past))

    def sample_states(self, past: Data, count: int, rng: np.random.Generator) -> Array:
        if not self.alike:
            return self.leader.sample_states(past, count, rng)
        return self._sample(lambda fit, n: fit.sample_states(past, n, rng), count, rng)

    def parameter_count(self) -> int:
        return self.leader.parameter_count()

    def state_count(self) -> int:
        return self.leader.state_count()

    def states(self, past: Data, kind: str) -> tuple[list[str], Array, Array]:
        fits, weights = self._weighted() if self.alike else ([self.leader], np.ones(1))
        names, means, variances = zip(*(fit.states(past, kind) for fit in fits), strict=True)
        return names[0], *mixture_moments(weights, np.stack(means, -1), np.stack(variances, -1))

    def components(
        self, past: Data, future: Data, rows: Array, levels: Array, sources: Sources | None = None
    ) -> dict[str, Array]:
        """Means and quantiles are averaged. Members on different scales are first put on y's."""
        fits, weights = self._weighted()
        singles = [fit for fit in fits if isinstance(fit, SingleFit)]
        linear = [fit for fit in singles if isinstance(fit.recipe.spec, LinearSpec)]
        if len(linear) < len(fits):
            return self.leader.components(past, future, rows, levels, sources)
        result: dict[str, Array] = {}
        for fit, weight in zip(linear, weights, strict=True):
            parts = fit.components(past, future, rows, levels, sources)
            for name, table in (parts if self.alike else _on_scale_of_y(parts, fit)).items():
                result[name] = result.get(name, 0.0) + weight * table
        return result

    def state_quantiles(self, past: Data, kind: str, levels: Array) -> tuple[list[str], Array]:
        if not self.alike:
            return self.leader.state_quantiles(past, kind, levels)
        fits, weights = self._weighted()
        singles = [fit for fit in fits if isinstance(fit, SingleFit)]
        each = [fit.state_laws(past, kind) for fit in singles]
        values = row_quantiles(
            lambda rows: Blend([laws_at(rows) for laws_at in each], weights), past, levels
        )
        return singles[0].model.state_names, values

    def signal(self, past: Data, levels: Array) -> Array:
        fits, weights = self._weighted()
        return np.average([fit.signal(past, levels) for fit in fits], 0, weights)

    def explain(self, past: Data, future: Data, rows: Array, sources: Sources) -> dict[str, Array]:
        result: dict[str, Array] = {}
        for fit, weight in zip(*self._weighted(), strict=True):
            for name, values in fit.explain(past, future, rows, sources).items():
                result[name] = result.get(name, 0.0) + weight * values
        return result

    def responses(self, past: Data, X: Array, count: int, rng: np.random.Generator) -> Array:
        """Of the members that have effects, if any has: the others know nothing of X."""
        kinds = [{part.component for part in fit.parts()} for fit in self.members.values()]
        weights = self.weights * [bool(each & {"regression", "holidays"}) for each in kinds]
        informed = replace(self, weights=weights / weights.sum()) if weights.any() else self
        return informed._sample(lambda fit, n: fit.responses(past, X, n, rng), count, rng)

    def left_out(self, past: Data) -> Law:
        return self._blend(lambda fit: fit.left_out(past))

    def parts(self) -> list[Part]:
        return self.leader.parts()

    def title(self) -> str:
        return list(self.members)[int(np.argmax(self.weights))]

    def log_likelihood(self, past: Data) -> float:
        return self.leader.log_likelihood(past)

    def deviance_residuals(self, past: Data) -> Array:
        return self.leader.deviance_residuals(past)

    def _all_weights(self) -> dict[str, float]:
        weights = dict.fromkeys(self.considered, 0.0) | dict(
            zip(self.members, self.weights.tolist(), strict=True)
        )
        return dict(sorted(weights.items(), key=lambda item: -item[1]))

    def parameters(self) -> Named:
        return self.leader.parameters() | {"weights": self._all_weights()}

    def chains(self) -> dict[str, Array]:
        return self.leader.chains()

    def episodes(self) -> list[Episode]:
        return self.leader.episodes()

    def report(self, past: Data) -> Report:
        (estimates, statistics, notes), weights = self.leader.report(past), self._all_weights()
        heaviest = f"The estimates and the likelihood are those of the heaviest model: {next(iter(weights))}."
        statistics = {f"weight: {name}": weight for name, weight in weights.items()} | statistics
        return Report(
            estimates,
            statistics,
            list(
                dict.fromkeys([*self.notes, *([heaviest] if len(self.members) > 1 else []), *notes])
            ),
        )
