"""Two fits joined: whether anything happens, and how much."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array, Plain
from sktime_skew.inference.fit import Fit, Report
from sktime_skew.laws.base import Law
from sktime_skew.laws.bernoulli import Hurdle
from sktime_skew.models.base import Data

Learn = Callable[[Data, Fit | None], Fit]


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
    return Data(np.where(data.y > 0, data.y - shift, np.nan), data.X, data.start, times)


@dataclass(frozen=True)
class HurdleFit(Fit):
    kind = "hurdle"

    occurrence: Fit
    size: Fit
    shift: float  # one where a Poisson law models the count less one
    after_event: bool

    @classmethod
    def estimate(
        cls, learn_occurrence: Learn, learn_size: Learn, shift: float, data: Data, last: Fit | None
    ) -> "HurdleFit":
        before = (last.occurrence, last.size) if isinstance(last, HurdleFit) else (None, None)
        occurrence = learn_occurrence(_events(data), before[0])
        amounts = _amounts(data, shift, False)
        if np.isnan(amounts.y).all():  # nothing has happened yet: take the scale from one unit
            unit = np.where(np.isnan(data.y), np.nan, 1.0)[:1]
            size = learn_size(_amounts(data.rows(0, 1)._replace(y=unit), shift, False), None).rerun(
                amounts
            )
        else:
            size = learn_size(amounts, before[1])
        return cls(occurrence, size, shift, bool(data.y[-1, 0] > 0))

    def _past(self, past: Data) -> dict[str, tuple[Fit, Data]]:
        return {
            "occurrence": (self.occurrence, _events(past)),
            "size": (self.size, _amounts(past, self.shift, False)),
        }

    def _ahead(self, future: Data, chances: Array) -> Data:
        """The future of the sizes, in which the level ages by the chance of each event."""
        gaps = np.append(self.after_event, chances)[:-1]
        return future._replace(times=np.column_stack([future.clock()[:, 0], gaps]))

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
        names = [f"{part}_{name}" for part, (own, _, _) in parts.items() for name in own]
        return (
            names,
            np.hstack([own[1] for own in parts.values()]),
            np.hstack([own[2] for own in parts.values()]),
        )

    def sample_states(self, past: Data, count: int, rng: np.random.Generator) -> Array:
        return np.concatenate(
            [fit.sample_states(d, count, rng) for fit, d in self._past(past).values()], axis=2
        )

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        amounts = self.size.sample_paths(self._ahead(future, self._chances(future)), count, rng)
        return self.occurrence.sample_paths(future, count, rng) * np.maximum(
            amounts + self.shift, 0
        )

    def components(self, past: Data, future: Data, rows: Array, levels: Array) -> dict[str, Array]:
        futures = {"occurrence": future, "size": self._ahead(future, self._chances(future))}
        return {
            f"{part}_{name}": values
            for part, (fit, data) in self._past(past).items()
            for name, values in fit.components(data, futures[part], rows, levels).items()
        }

    def _prefixed(self, ask: Callable[[Fit], Plain]) -> Plain:
        parts = {"occurrence": self.occurrence, "size": self.size}
        return {f"{part}__{name}": v for part, fit in parts.items() for name, v in ask(fit).items()}

    def parameters(self) -> Plain:
        return self._prefixed(lambda fit: fit.parameters())

    def chains(self) -> dict[str, Array]:
        return self._prefixed(lambda fit: fit.chains())

    def problems(self) -> list[str]:
        return self.occurrence.problems() + self.size.problems()

    def report(self, past: Data) -> Report:
        reports = {part: fit.report(data) for part, (fit, data) in self._past(past).items()}
        estimates = {
            f"{part}__{k}": v for part, own in reports.items() for k, v in own.estimates.items()
        }
        first, second = (own.statistics for own in reports.values())
        statistics = {"observations": first["observations"], "events": second["observations"]}
        statistics |= {
            name: first[name] + second[name] for name in ("log-likelihood", "AIC", "BIC", "DIC")
        }
        for part, own in reports.items():
            statistics |= {
                f"{part} {k}": v for k, v in own.statistics.items() if k not in statistics
            }
        return Report(
            estimates, statistics, [note for own in reports.values() for note in own.notes]
        )

    def to_plain(self) -> Plain:
        parts = {"occurrence": self.occurrence.to_plain(), "size": self.size.to_plain()}
        return {"kind": self.kind, "shift": self.shift, "after_event": self.after_event} | parts
