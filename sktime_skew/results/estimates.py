"""What was estimated, and how well it fits. In a mixture, these are the heaviest member's."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.checks import instance
from sktime_skew.fits.base import Fit
from sktime_skew.fits.hurdle import HurdleFit
from sktime_skew.fits.mixture import Mixture
from sktime_skew.fits.regressed import RegressedFit
from sktime_skew.fits.single import SingleFit
from sktime_skew.inference import mle
from sktime_skew.inference.diagnostics import bulk_ess, r_hat, weighted_quantiles
from sktime_skew.inference.posterior import thin
from sktime_skew.models.base import Data, pick
from sktime_skew.results.members import heaviest, leading, opened, title


class Report(NamedTuple):
    """The numbers of a summary."""

    estimates: dict[str, dict[str, float]]
    statistics: Named
    notes: list[str]


def log_likelihood(fit: Fit, past: Data) -> float:
    return sum(each.log_likelihood(data) for each, data in heaviest(fit, past).values())


def deviance_residuals(fit: Fit, past: Data) -> Array:
    fit, past = leading(fit, past)
    if not isinstance(fit, SingleFit):
        raise ValueError('This model has no deviance residuals. Use "pearson" or "quantile".')
    return fit.model.deviance_residuals(fit.draws, fit.modelled(past))


def _weights(fit: Mixture) -> dict[str, float]:
    """Of every candidate, the heaviest first."""
    kept = {member.label.name: member.weight for member in opened(fit).members}
    return dict(
        sorted((dict.fromkeys(fit.considered, 0.0) | kept).items(), key=lambda item: -item[1])
    )


def structure(fit: Fit) -> Named:
    """Return the trend, seasons, autoregression or family; of a hurdle, those of its sizes."""
    if isinstance(fit, Mixture):
        return structure(opened(fit).leader.fit)
    if isinstance(fit, HurdleFit):
        return structure(fit.size)
    return instance(fit, SingleFit).model.structure()


def parameters(fit: Fit) -> Named:
    """The point estimates, and the fixed arguments."""
    if isinstance(fit, Mixture):
        weights = {"weights": _weights(fit)} if fit.is_a_choice else {}
        regressed = [each for each in fit.members if isinstance(each.fit, RegressedFit)]
        heaviest_first = sorted(regressed, key=lambda each: -each.weight)[:1]
        shrinkage = {
            name: value
            for each in heaviest_first
            for name, value in instance(each.fit, RegressedFit).regression.prior_variances().items()
        }
        return shrinkage | parameters(opened(fit).leader.fit) | weights
    if isinstance(fit, HurdleFit):
        stages = {"occurrence": parameters(fit.occurrence), "size": parameters(fit.size)}
        found = {f"{stage}__{k}": v for stage, named in stages.items() for k, v in named.items()}
        return structure(fit) | found
    fit = instance(fit, SingleFit)
    return structure(fit) | fit.model.fitted(fit.posterior.point)


def chains(fit: Fit, past: Data) -> dict[str, Array]:
    """Equally weighted draws (chains, draws) of each parameter."""
    found: dict[str, Array] = {}
    for prefix, (each, _) in heaviest(fit, past).items():
        _, draws, weights, count = each.posterior[:4]
        if np.ptp(weights) > 0:
            rng = np.random.default_rng(each.options.seed)
            draws = draws[pick(weights, each.options.n_draws or 1000, rng)]
        found |= {prefix + k: v.reshape(count, -1) for k, v in each.model.report(draws).items()}
    return found


def report(fit: Fit, past: Data) -> Report:
    if isinstance(fit, HurdleFit):
        return _of_hurdle({name: report(*stage) for name, stage in fit.stages(past).items()})
    if not isinstance(fit, Mixture):
        return _of_single(instance(fit, SingleFit), past)
    estimates, statistics, notes = report(*leading(fit, past))
    if fit.is_a_choice:
        statistics = {
            f"weight: {name}": share for name, share in _weights(fit).items()
        } | statistics
    if opened(fit).members[1:]:
        whose = f"The estimates and the likelihood are those of the heaviest model: {title(fit)}."
        notes = [whose, *notes]
    return Report(estimates, statistics, list(dict.fromkeys([*fit.notes, *fit.warnings, *notes])))


def _of_hurdle(reports: dict[str, Report]) -> Report:
    estimates = {
        f"{name}__{k}": v for name, each in reports.items() for k, v in each.estimates.items()
    }
    first, second = (each.statistics for each in reports.values())
    statistics = {"observations": first["observations"], "events": second["observations"]}
    statistics |= {k: first[k] + second[k] for k in ("log-likelihood", "AIC", "BIC", "DIC")}
    for name, each in reports.items():
        statistics |= {f"{name} {k}": v for k, v in each.statistics.items() if k not in statistics}
    return Report(estimates, statistics, [note for each in reports.values() for note in each.notes])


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
        chosen, weights = thin(fit.model.space.to_open(draws), weights, 512)
        values = fit.model.likelihood(fit.modelled(past))(np.vstack([point, draws[chosen]]))
        statistics["DIC"] = 4 * (values[0] - weights @ values[1:]) - 2 * value
    posterior = fit.posterior
    figures = {"largest R-hat": posterior.r_hat, "effective draws": posterior.effective_draws}
    statistics |= {name: figure for name, figure in figures.items() if figure is not None}
    statistics |= fit.model.statistics(posterior.point, fit.modelled(past))
    texts = _choice(fit), posterior.problem, posterior.note, fit.warning
    notes = [text for text in texts if text]
    notes += fit.model.notes(posterior.point, fit.modelled(past))
    return Report(_estimates(fit, past), statistics, notes)
