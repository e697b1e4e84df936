"""A fitted model of one series: a weighted set of parameter draws, each with its filter state."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array, Plain
from sktime_skew.inference import importance, mcmc, mle
from sktime_skew.inference.diagnostics import bulk_ess, r_hat, weighted_quantiles
from sktime_skew.inference.posterior import Options, Posterior, thin
from sktime_skew.inference.recipe import Recipe
from sktime_skew.laws.base import Law
from sktime_skew.laws.transformed import Transform, Transformed
from sktime_skew.models import MODELS
from sktime_skew.models.base import Data, Draws, Model

METHODS = {"importance": importance.estimate, "mle": mle.estimate, "mcmc": mcmc.estimate}
LONG_SERIES = 2000


class Report(NamedTuple):
    """The numbers of a summary."""

    estimates: dict[str, dict[str, float]]
    statistics: Plain
    notes: list[str]


class Fit(ABC):
    """What a forecaster asks of a fitted series. A fit never changes: updates return a new one."""

    kind: str  # names the class in saved forecasters

    @abstractmethod
    def advance(self, new: Data) -> "Fit":
        """Take in the next rows, keeping the parameters."""

    @abstractmethod
    def rerun(self, past: Data) -> "Fit":
        """Filter a changed history, keeping the parameters."""

    @abstractmethod
    def one_step(self, past: Data, rows: Array) -> Law: ...

    @abstractmethod
    def forecast(self, future: Data, rows: Array) -> Law: ...

    @abstractmethod
    def log_likelihood(self, past: Data) -> float: ...

    @abstractmethod
    def parameter_count(self) -> int: ...

    @abstractmethod
    def state_count(self) -> int: ...

    @abstractmethod
    def states(self, past: Data, kind: str) -> tuple[list[str], Array, Array]: ...

    @abstractmethod
    def sample_states(self, past: Data, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def components(
        self, past: Data, future: Data, rows: Array, levels: Array
    ) -> dict[str, Array]: ...

    def deviance_residuals(self, past: Data) -> Array:
        raise ValueError('This model has no deviance residuals. Use "pearson" or "quantile".')

    @abstractmethod
    def parameters(self) -> Plain:
        """The point estimates, and the fixed arguments."""

    @abstractmethod
    def chains(self) -> dict[str, Array]:
        """Equally weighted draws (chains, draws) of each parameter."""

    @abstractmethod
    def problems(self) -> list[str]:
        """Failures to converge."""

    @abstractmethod
    def report(self, past: Data) -> Report: ...

    @abstractmethod
    def to_plain(self) -> Plain: ...


def modelled(model: type[Model] | Model, settings: Plain, data: Data) -> Data:
    """Check the data, and put them on the scale that the model sees."""
    if settings.get("transform") is not None:
        transform = Transform(*settings["transform"])
        valid, need = (
            (data.y >= 0, "negative") if transform.power > 0 else (data.y > 0, "not positive")
        )
        remedy = 'Use transform="sqrt" for zeros, and no transform for negative values.'
        checks.require(valid, data.y, f"is {need}, so it cannot be transformed. {remedy}")
        data = data._replace(y=transform.forward(data.y))
    return model.check(settings, data)


@dataclass(frozen=True)
class SingleFit(Fit):
    kind = "single"

    recipe: Recipe
    options: Options
    posterior: Posterior
    draws: Draws

    @classmethod
    def estimate(
        cls, name: str, settings: Plain, options: Options, data: Data, last: Fit | None = None
    ) -> "SingleFit":
        """Fit the model called ``name``, starting the search from the ``last`` fit if any."""
        given, data = data, modelled(MODELS[name], settings, data)
        if settings.get("transform") is not None:
            Transform(*settings["transform"]).check_precision(given.y)
        model = MODELS[name](settings, MODELS[name].calibrate(settings, data))
        space, warm = model.space, None
        if isinstance(last, SingleFit) and last.model.space.names == space.names:
            warm = last.posterior.point
        if space.size == 0:
            posterior = Posterior(np.zeros(0), np.zeros((1, 0)), np.ones(1), {})
        else:
            posterior = METHODS[options.inference](model, data, options, warm)
        theta, weights = posterior.point[None], np.ones(1)
        if space.size and options.inference != "mle" and model.averages_draws:
            count = min(options.n_draws or (16 if len(data.y) > LONG_SERIES else 64), 1024)
            chosen, weights = thin(space.to_open(posterior.draws), posterior.weights, count)
            theta = posterior.draws[chosen]
        return cls(
            Recipe.of(model), options, posterior, Draws(theta, weights, np.empty(0))
        )._filtered(data, None)

    @property
    def model(self) -> Model:
        return self.recipe.model()

    @property
    def transform(self) -> Transform | None:
        given = self.recipe.settings.get("transform")
        return None if given is None else Transform(*given)

    def modelled(self, data: Data) -> Data:
        return modelled(self.model, self.model.settings, data)

    def _restored(self, law: Law) -> Law:
        return law if self.transform is None else Transformed(law, self.transform)

    def _filtered(self, data: Data, state: Array | None) -> "SingleFit":
        state = self.model.filter(self.draws.theta, data, state)
        if isinstance(state, np.ndarray) and not np.isfinite(state).all():
            raise ValueError("The filter overflowed. Rescale y, or check an explosive transition.")
        return replace(self, draws=self.draws._replace(state=state))

    def advance(self, new: Data) -> "SingleFit":
        return self._filtered(self.modelled(new), self.draws.state)

    def rerun(self, past: Data) -> "SingleFit":
        return self._filtered(self.modelled(past), None)

    def one_step(self, past: Data, rows: Array) -> Law:
        needed = self.modelled(past.rows(0, rows.max() + 1))
        return self._restored(self.model.one_step(self.draws, needed, rows))

    def forecast(self, future: Data, rows: Array) -> Law:
        return self._restored(self.model.forecast(self.draws, future, rows))

    def log_jacobian(self, past: Data) -> float:
        if self.transform is None:
            return 0.0
        return float(self.transform.log_jacobian(past.y[~np.isnan(past.y)]).sum())

    def log_likelihood(self, past: Data) -> float:
        value = self.model.log_likelihood(self.posterior.point, self.modelled(past))
        return value + self.log_jacobian(past)

    def parameter_count(self) -> int:
        return self.model.space.size

    def state_count(self) -> int:
        return len(self.model.state_names)

    def states(self, past: Data, kind: str) -> tuple[list[str], Array, Array]:
        return self.model.state_names, *self.model.states(self.draws, self.modelled(past), kind)

    def sample_states(self, past: Data, count: int, rng: np.random.Generator) -> Array:
        return self.model.sample_states(self.draws, self.modelled(past), count, rng)

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        paths = self.model.sample_paths(self.draws, future, count, rng)
        return paths if self.transform is None else self.transform.inverse(paths)

    def components(self, past: Data, future: Data, rows: Array, levels: Array) -> dict[str, Array]:
        return self.model.components(self.draws, self.modelled(past), future, rows, levels)

    def deviance_residuals(self, past: Data) -> Array:
        return self.model.deviance_residuals(self.draws, self.modelled(past))

    def parameters(self) -> Plain:
        return self.model.fitted(self.posterior.point)

    def chains(self) -> dict[str, Array]:
        _, draws, weights, _, chains = self.posterior
        if np.ptp(weights) > 0:
            rng = np.random.default_rng(self.options.seed)
            draws = draws[Draws(draws, weights, weights).pick(self.options.n_draws or 1000, rng)]
        return {name: v.reshape(chains, -1) for name, v in self.model.report(draws).items()}

    def problems(self) -> list[str]:
        return [text for key, text in self.posterior.diagnostics.items() if key == "problem"]

    def _estimates(self) -> dict[str, dict[str, float]]:
        point, draws, weights, diagnostics, chains = self.posterior
        estimates, points = {}, self.model.report(point[None])
        for name, values in self.model.report(draws).items():
            estimate = float(points[name][0])
            lower, upper = weighted_quantiles(values, weights, [0.025, 0.975])
            estimates[name] = {
                "estimate": estimate,
                "sd": float(np.sqrt(weights @ (values - weights @ values) ** 2)),
                "2.5%": min(lower, estimate),
                "97.5%": max(upper, estimate),
            }
            if "largest R-hat" in diagnostics:
                runs = values.reshape(chains, -1, 1)
                estimates[name] |= {"R-hat": r_hat(runs)[0], "effective draws": bulk_ess(runs)[0]}
        return estimates

    def report(self, past: Data) -> Report:
        value, size, n = self.log_likelihood(past), self.model.space.size, np.sum(~np.isnan(past.y))
        statistics = {
            "inference": self.options.inference,
            "observations": int(n),
            "log-likelihood": value,
            "AIC": 2 * size - 2 * value,
            "BIC": size * np.log(n) - 2 * value,
        }
        # Under "mle" the normal approximation stands in for the posterior, and DIC equals AIC.
        statistics["DIC"] = statistics["AIC"]
        if size and self.options.inference != "mle":
            point, draws, weights = self.posterior[:3]
            chosen, weights = thin(self.model.space.to_open(draws), weights, 512)
            values = self.model.likelihood(self.modelled(past))(np.vstack([point, draws[chosen]]))
            statistics["DIC"] = 4 * (values[0] - weights @ values[1:]) - 2 * value
        extra = self.posterior.diagnostics | self.model.statistics(
            self.posterior.point, self.modelled(past)
        )
        notes = [
            text for text in (*extra.values(), self.model.note) if isinstance(text, str) and text
        ]
        statistics |= {
            key: value
            for key, value in extra.items()
            if not isinstance(value, str) and key[0] != "_"
        }
        return Report(self._estimates(), statistics, notes)

    def to_plain(self) -> Plain:
        return {
            "kind": self.kind,
            "model": self.recipe.name,
            "settings": self.recipe.settings,
            "scales": self.recipe.scales,
            "options": self.options._asdict(),
            "posterior": self.posterior._asdict(),
            "draws": self.draws._asdict(),
        }

    @classmethod
    def from_plain(cls, plain: Plain) -> "SingleFit":
        recipe = Recipe(plain["model"], plain["settings"], plain["scales"])
        posterior, draws = Posterior(**plain["posterior"]), Draws(**plain["draws"])
        return cls(recipe, Options(**plain["options"]), posterior, draws)
