"""The automatic forecaster, step by step: read each series, backtest the candidates, and weigh them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sktime_skew import checks
from sktime_skew.auto import linear, pooling
from sktime_skew.auto.candidates import (
    intermittent_candidates,
    pooled_candidates,
    warped_candidates,
)
from sktime_skew.auto.features import Features, linear_suitability, read_features
from sktime_skew.auto.fit import AutoFit
from sktime_skew.auto.pooled_prior import PooledPrior, PoolingScale
from sktime_skew.auto.review import review
from sktime_skew.auto.warped import Candidate, WarpsSpec, filtered, kept_members
from sktime_skew.auto.weights import faded, weigh, without_the_light
from sktime_skew.checks import attempt
from sktime_skew.defaults import Defaults
from sktime_skew.fits.average import FOR_EFFECTS_ONLY
from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.with_breaks import WithBreaks
from sktime_skew.models.base import Data
from sktime_skew.models.warped.reading import StatedSupport, kind_of
from sktime_skew.records import frozen

SUPPORTS = {
    "auto": StatedSupport(),
    "binary": StatedSupport(True, 0.0, 1.0),
    "counts": StatedSupport(True, 0.0),
    "intermittent": StatedSupport("auto", 0.0),
    "non-negative": StatedSupport(False, 0.0),
    "real": StatedSupport(False, -np.inf),
}
LINEAR = "linear models"
# Unlike the warped DLM, a linear model follows a gross value. One so many ranges out is looked at.
_PLAUSIBLE_RANGES = 3


@frozen
class AutoSpec(FitSpec):
    warped: WarpsSpec
    support: str
    season_stated: bool
    rivals: list[int]  # the periods of the seasonal naive forecasts that it should beat
    defaults: Defaults
    pooled_prior: PooledPrior | None = None
    epoch: int = 0  # the number of step zero, counted from 1970

    def fit(self, data: Data, last: Fit | None = None) -> Fit:
        """One series is a batch of one."""
        (result,) = self.fit_batch([(self, data, last)])
        if isinstance(result, ValueError):
            raise result
        return result

    @classmethod
    def fit_batch(cls, tasks: Sequence[tuple[Any, Data, Fit | None]]) -> list[Fit | ValueError]:
        defaults = tasks[0][0].defaults
        features = [attempt(spec._read, data) for spec, data, _ in tasks]
        suited = {
            k: each
            for k, each in enumerate(features)
            if isinstance(each, Features)
            and faded(linear_suitability(each, defaults), defaults) > defaults.least_prior
        }
        backtests = linear.backtest_linear(suited, defaults)
        return [
            each
            if isinstance(each, ValueError)
            else attempt(task[0]._choose, each, backtests.get(k))
            for k, (task, each) in enumerate(zip(tasks, features, strict=True))
        ]

    def _read(self, data: Data) -> Features:
        if self.support not in ("auto", "real"):
            checks.require(data.y >= 0, data.y, 'is negative. Use support="real".')
        return read_features(self.warped, data, self.defaults)

    def _choose(self, features: Features, backtest: linear.LinearBacktest | None) -> Fit:
        defaults = self.defaults
        others: list[Candidate] = warped_candidates(self.warped, features, defaults)
        others += intermittent_candidates(self.warped, features, defaults)
        if self.pooled_prior is not None:
            others += pooled_candidates(
                self.warped, features, self.pooled_prior, self.epoch, defaults
            )
        names = tuple(each.name for each in others)
        log_priors = np.array([each.log_prior for each in others])
        scores = np.reshape([each.scores for each in others], (-1, 3))
        if backtest is not None:
            seasons, scales = backtest.scores.shape[:2]
            priors = linear.log_priors(features, scales, self.season_stated, defaults)
            priors = priors + faded(linear_suitability(features, defaults), defaults)
            names += linear.candidate_names(seasons > 1, scales, defaults)
            log_priors = np.concatenate([log_priors, priors])
            scores = np.concatenate([scores, backtest.scores.swapaxes(2, 3).reshape(-1, 3)])
        if not np.isfinite(scores).all():
            raise ValueError("The filter overflowed. Rescale y.")
        weights = weigh(log_priors, scores, features.origins, defaults)

        linear_weights = weights[len(others) :]
        shares = without_the_light(
            np.append(weights[: len(others)], linear_weights.sum()), defaults
        )
        members, kept = kept_members(others, shares, features.data)
        low, high, room = float(features.seen.min()), float(features.seen.max()), np.inf
        if backtest is not None and shares[-1]:
            members[LINEAR] = linear.linear_fit(features, backtest, linear_weights, defaults)
            kept.append(shares[-1])
            room = _PLAUSIBLE_RANGES * (high - low + features.support.discrete)
        checked, warnings = review(weights @ scores, features, self.rivals, defaults)
        fit = AutoFit(
            members,
            np.array(kept),
            support=features.support,
            plausible=(low - room, high + room),
            episodes_found=list(members.values())[kept.index(max(kept))].episodes(),
            considered=names,
            notes=self._findings(features, dict(zip(members, kept, strict=True)), len(names))
            + checked,
            warnings=warnings,
        )
        finder = self.warped.finder(features.model, features.support)
        return WithBreaks.of(fit, finder, features.support, features.data)

    def _findings(self, features: Features, shares: dict[str, float], count: int) -> list[str]:
        seasonality, kind, source = self.warped.model.seasonality, self.support, "you said"
        if kind == "auto":
            kind, source = kind_of(features.support, features.seen), "read from the values"
        periods = [round(period, 2) for period in seasonality.profiles + seasonality.waves]
        used = [name for name, share in shares.items() if share > FOR_EFFECTS_ONLY]
        chosen = "; ".join(f"{name} {shares[name]:.0%}" for name in used)
        notes = [
            f"Support: {kind}, as {source}. Seasonal periods tried: {periods or 'none'}.",
            self.warped.model.stated.describe(features.support),
            f"It weighed {count} candidates on a backtest from {len(features.origins.rows)} "
            f"origins: {chosen}.",
        ]
        if features.data.X.shape[1] > len(features.model.past_only) and not any(
            "effects" in name or "pooled" in name for name in used
        ):
            notes.append("No regressor or holiday was found to help, so the forecast uses none.")
        return notes

    def pooled_prior_of(self, data: Data, pooling_scale: PoolingScale) -> PooledPrior | None:
        """What this series adds to a pooled prior, if it suits their ``pooling_scale``."""
        features = self._read(data)
        if not pooling.suits(pooling_scale, features.support):
            return None
        model = self.warped.completed(features.model, features.support, data)[0]
        model = pooling.on_pooling_scale(model, pooling_scale, data)
        # A series that lends its effects needs no backtest to choose them: many series average out.
        found = self.warped.candidates(model, [pooling_scale.warp], data, features.origins)
        fit = filtered([each.fit for each in found if "still" not in each.name][-1], data)
        return pooling.read_pooled_prior(fit, data, pooling_scale, self.epoch)
