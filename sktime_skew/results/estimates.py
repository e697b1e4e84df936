"""What was estimated, and how well it fits. In a mixture, these are the heaviest member's."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.fits.single import SingleFit
from sktime_skew.fits.stages import Stage
from sktime_skew.inference import mle
from sktime_skew.inference.diagnostics import bulk_ess, r_hat, weighted_quantiles
from sktime_skew.inference.posterior import thin
from sktime_skew.models.base import Data, pick

_CHAIN = 1000  # equally weighted draws that stand for weighted ones
_DIC_DRAWS = 512


class Report(NamedTuple):
    """The numbers of a summary."""

    estimates: dict[str, dict[str, float]]
    statistics: Named
    notes: list[str]


def log_likelihood(stages: list[Stage]) -> float:
    return sum(stage.leader.fit.log_likelihood(stage.leader.past) for stage in stages)


def deviance_residuals(stages: list[Stage]) -> Array:
    if stages[1:]:
        raise ValueError('This model has no deviance residuals. Use "pearson" or "quantile".')
    fit, past, *_ = stages[0].leader
    return fit.model.deviance_residuals(fit.draws, fit.modelled(past))


def _weights(stage: Stage) -> dict[str, float]:
    """Return the weight of every candidate, the heaviest first."""
    kept = {member.label.name: member.weight for member in stage.members}
    weights = dict.fromkeys(stage.considered, 0.0) | kept if stage.considered else {}
    return dict(sorted(weights.items(), key=lambda item: -item[1]))


def structure(stages: list[Stage]) -> Named:
    """Return the trend, seasons, autoregression or family; of a hurdle, those of its sizes."""
    return stages[-1].leader.fit.model.structure()


def parameters(stages: list[Stage]) -> Named:
    """Return the point estimates, and the fixed arguments."""
    found = structure(stages)
    for stage in stages:
        fit = stage.leader.fit
        own = fit.model.structure() | fit.model.fitted(fit.posterior.point)
        own |= {"weights": _weights(stage)} if stage.considered else {}
        found |= {stage.prefix("__") + name: value for name, value in own.items()}
    return found


def chains(stages: list[Stage]) -> dict[str, Array]:
    """Return equally weighted draws (chains, draws) of each parameter."""
    found: dict[str, Array] = {}
    for stage in stages:
        fit = stage.leader.fit
        _, draws, weights, count = fit.posterior[:4]
        if np.ptp(weights) > 0:
            rng = np.random.default_rng(fit.options.seed)
            draws = draws[pick(weights, fit.options.n_draws or _CHAIN, rng)]
        found |= {
            stage.prefix("__") + k: v.reshape(count, -1) for k, v in fit.model.report(draws).items()
        }
    return found


def report(stages: list[Stage]) -> Report:
    reports = {stage.name: _of_stage(stage) for stage in stages}
    return _of_hurdle(reports) if stages[1:] else reports[""]


def _of_stage(stage: Stage) -> Report:
    estimates, statistics, notes = _of_single(*stage.leader[:2])
    statistics = {
        f"weight: {name}": weight for name, weight in _weights(stage).items()
    } | statistics
    if stage.members[1:]:
        whose = f"The estimates and the likelihood are those of the heaviest model: {stage.title}."
        notes = [whose, *notes]
    return Report(estimates, statistics, list(dict.fromkeys([*stage.notes, *notes])))


def _of_hurdle(reports: dict[str, Report]) -> Report:
    estimates = {
        f"{name}__{k}": v for name, each in reports.items() for k, v in each.estimates.items()
    }
    first, second = (each.statistics for each in reports.values())
    statistics = {"observations": first["observations"], "events": second["observations"]}
    statistics |= {k: first[k] + second[k] for k in ("log-likelihood", "AIC", "BIC", "DIC")}
    for name, each in reports.items():
        statistics |= {f"{name} {k}": v for k, v in each.statistics.items() if k not in statistics}
    notes = [f"The {name} stage: {note}" for name, each in reports.items() for note in each.notes]
    return Report(estimates, statistics, notes)


def _estimates(fit: SingleFit, past: Data) -> dict[str, dict[str, float]]:
    point, draws, weights, chains = fit.posterior[:4]
    estimates, points, limits = {}, fit.model.report(point[None]), {}
    if fit.options.inference == "mle":
        limits = mle.limits_at_zero(fit.model, fit.modelled(past), fit.posterior)
    for name, values in fit.model.report(draws).items():
        estimate = float(points[name][0])
        lower, upper = weighted_quantiles(values, weights, [0.025, 0.975])
        sd = float(np.sqrt(weights @ (values - weights @ values) ** 2))
        interval = {"2.5%": min(lower, estimate), "97.5%": max(upper, estimate)}
        estimates[name] = {"estimate": estimate, "sd": sd} | interval
        if name in limits:
            estimates[name]["97.5%"] = limits[name]
        if fit.posterior.r_hat is not None:
            runs = values.reshape(chains, -1, 1)
            estimates[name] |= {"R-hat": r_hat(runs)[0], "effective draws": bulk_ess(runs)[0]}
    return estimates


def _choice(fit: SingleFit) -> str:
    chosen = [f"{k}={v!r}" for k, v in fit.model.structure().items() if k in fit.recipe.spec.chosen]
    return f"Chosen from the data: {', '.join(chosen)}.".replace("'", '"') if chosen else ""


def _of_single(fit: SingleFit, past: Data) -> Report:
    value, size = fit.log_likelihood(past), fit.model.space.size
    n = np.sum(~np.isnan(past.y)) if past.left_out is None else past.recorded.sum()
    statistics: Named = {
        "inference": fit.options.inference,
        "observations": int(n),
        "log-likelihood": value,
        "AIC": 2 * size - 2 * value,
        "BIC": size * np.log(n) - 2 * value,
    }
    # Where a normal approximation stands in for the posterior, DIC equals AIC.
    statistics["DIC"] = statistics["AIC"]
    if size and fit.options.inference not in ("mle", "laplace"):
        point, draws, weights = fit.posterior[:3]
        chosen, weights = thin(fit.model.space.to_open(draws), weights, _DIC_DRAWS)
        values = fit.model.likelihood(fit.modelled(past))(np.vstack([point, draws[chosen]]))
        statistics["DIC"] = 4 * (values[0] - weights @ values[1:]) - 2 * value
    posterior = fit.posterior
    figures = {"largest R-hat": posterior.r_hat, "effective draws": posterior.effective_draws}
    statistics |= {name: figure for name, figure in figures.items() if figure is not None}
    statistics |= fit.model.statistics(posterior.point, fit.modelled(past))
    texts = _choice(fit), posterior.problem, posterior.note, fit.warning
    notes = [text for text in texts if text]
    notes += fit.notes(past)
    return Report(_estimates(fit, past), statistics, notes)
