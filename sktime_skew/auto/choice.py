"""The contest: each family that the values allow forecasts the past, and one score weighs them.

The score is the pinball loss, on the scale of y, of forecasts several steps ahead. It treats a mass
and a density alike.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.auto import backtest, pooling
from sktime_skew.auto.chosen import Chosen
from sktime_skew.auto.lesson import Footing, Lesson
from sktime_skew.auto.linear import FAILURES, Tuning, average_linear
from sktime_skew.auto.review import review
from sktime_skew.fits.base import Fit
from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.fits.hurdle import HurdleSpec, default_occurrence, default_size
from sktime_skew.fits.single import SingleSpec
from sktime_skew.fits.warped import WarpsSpec, judge, past_losses, weigh_warps
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data
from sktime_skew.models.origins import Origins
from sktime_skew.models.statespace.spec import CURVE
from sktime_skew.models.statespace.structure import seasons
from sktime_skew.models.warped.layout import blanked
from sktime_skew.models.warped.reading import Stated, kind_of
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.records import record

SUPPORTS = {
    "auto": Stated(),
    "binary": Stated(True, 0.0, 1.0),
    "counts": Stated(True, 0.0),
    "intermittent": Stated("auto", 0.0),
    "non-negative": Stated(False, 0.0),
    "real": Stated(False, -np.inf),
}
_SHORT = 200  # steps; on a longer series the warped DLM alone does as well
_MOST_EFFECTS = 12
_CYCLES = 4  # of a season, after which a series knows it as well as the others do
_FINE = 8  # whole numbers in a usual step, from which rounding does not matter
_MOST_KURTOSIS = 5.5  # of past errors; a normal's is 3
_HOPELESS = -5.0  # a log prior weight that is not worth a fit
_LUCK = 0.15  # a gap in the log loss that counts for nothing


class Entry(NamedTuple):
    """A family in the contest."""

    name: str
    average: Ensemble
    quantiles: Array  # of its past forecasts
    log_prior: float


def _head_start(size: float, origins: Origins) -> float:
    """The log prior weight of a family with firm priors, which count for most on the shortest series."""
    return size / np.sqrt(max(len(origins.rows), 1))


@record
class AutoSpec:
    warped: WarpsSpec
    support: str
    curved: bool  # whether the user asked for the curves among the regressors
    rivals: list[int]  # the periods of the seasonal naive forecasts that it should beat
    tuning: Tuning
    lesson: Lesson | None = None
    epoch: int = 0  # the number of step zero, counted from 1970

    def fit(self, data: Data, last: Fit | None = None) -> Chosen:
        if self.support not in ("auto", "real"):
            checks.require(data.y >= 0, data.y, 'is negative. Use support="real".')
        model, warps = self.warped.settled(data)
        support, y = model.stated.read(data), blanked(data, model.episodes)
        clean = data._replace(y=y[:, None])
        origins = model.origins(data, max(model.horizon, 2), ~np.isnan(y))
        entries: list[Entry] = []
        dropped: list[str] = []
        others = data.censored is None and not support.binary
        for enter in (self._linear, self._hurdle) if others else ():
            try:
                entries += enter(model, support, clean, origins, dropped)
            except FAILURES as error:
                dropped.append(f"Dropped a family: {error}")
        spared = bool(entries)  # no family but the warped DLM bounds the effect of a gross value
        if self.lesson is not None or not self._settled(entries, model, support, origins, clean):
            entries.insert(0, self._warped(model, warps, support, data, origins))
        shares = self._shares(entries, origins, clean)
        if self.lesson is not None:
            entries, shares = self._with_lesson(
                self.lesson, entries, shares, model, support, origins, data
            )
        quantiles = support.snap(np.average([entry.quantiles for entry in entries], 0, shares))
        checked, warnings = review(quantiles, origins, clean, self.rivals)
        notes = self._findings(support, y[~np.isnan(y)], entries, shares) + checked + dropped
        families = [entry.average for entry in entries]
        members = {name: fit for family in families for name, fit in family.members.items()}
        weights = np.hstack([w * own.weights for own, w in zip(families, shares, strict=True)])
        considered = [name for family in families for name in family.considered]
        chosen = Chosen.of(members, weights * (weights > 0.01), False, notes, considered)
        low, high = float(np.nanmin(y)), float(np.nanmax(y))
        room = 3 * (high - low + support.discrete) if spared else np.inf
        chosen = replace(chosen, support=support, plausible=(low - room, high + room))
        return replace(chosen, found=model.episodes, warnings=warnings)

    def teach(self, data: Data, footing: Footing) -> Lesson | None:
        """What this series can tell others, if it stands on their ``footing``."""
        model, chosen = self.warped.settled(data)[0], self.fit(data)
        if not pooling.suits(footing, chosen.support):
            return None
        model = pooling.on_footing(model, footing, data)
        (judged,) = self.warped.judged(model, [footing.warp], data).values()
        wins = dict.fromkeys(chosen.considered, 0.0) | dict(
            zip(chosen.members, chosen.weights, strict=True)
        )
        return pooling.read_lesson(judged.fit, data, footing, self.epoch, wins)

    def _with_lesson(
        self,
        lesson: Lesson,
        entries: list[Entry],
        shares: Array,
        model: WarpedSpec,
        support: Support,
        origins: Origins,
        data: Data,
    ) -> tuple[list[Entry], Array]:
        """Favour the candidates that won elsewhere, and let the pooled model in."""
        longest = max([*lesson.shapes, (model.rhythm.year or 0) * bool(model.holiday_offsets)])
        long = len(data.y) > max(_SHORT, _CYCLES * longest)
        if long or not pooling.suits(lesson.footing, support):
            return entries, shares
        entries = [own._replace(average=pooling.favoured(own.average, lesson)) for own in entries]
        spec = pooling.pooled_spec(model, lesson, data, self.epoch)
        pooled = SingleSpec(model=spec, options=self.warped.options).fit(data)
        fit, _, quantiles = judge(pooled, data, origins)
        share = pooling.share(fit, entries[0].average, shares[0], lesson, data)
        entry = Entry(
            "the pooled model",
            Ensemble.of({"pooled warped DLM": fit}, np.ones(1), False, []),
            quantiles,
            0.0,
        )
        return [*entries, entry], np.append(shares * (1 - share), share)

    def _findings(
        self, support: Support, y: Array, entries: list[Entry], shares: Array
    ) -> list[str]:
        rhythm, kind, source = self.warped.model.rhythm, self.support, "you said"
        if kind == "auto":
            kind, source = kind_of(support, y), "read from the values"
        periods = [round(period, 2) for period in rhythm.profiles + rhythm.waves]
        chose = (f"{entry.name} {w:.0%}" for entry, w in zip(entries, shares, strict=True))
        return [
            f"Support: {kind}, as {source}. Seasonal periods tried: {periods or 'none'}.",
            self.warped.model.stated.describe(support),
            f"By their forecasts of the past, it weighs {', '.join(chose)}.",
        ]

    def _settled(
        self,
        entries: list[Entry],
        model: WarpedSpec,
        support: Support,
        origins: Origins,
        data: Data,
    ) -> bool:
        """Whether the linear forms leave the warped DLM nothing to add, so that it need not be fitted."""
        y, used = data.y[~np.isnan(data.y)], origins.weights > 0
        coarse = support.discrete and np.median(np.abs(np.diff(y, prepend=y[0]))) < _FINE
        cycles = any(own.period for own in model.components.fading)
        broken = model.episodes or len(y) < len(data.y)  # a gap counts as a left-out value does
        special = broken or data.X.size or np.isin(y, support[1:]).any()
        if len(entries) != 1 or coarse or cycles or special or not used.any():
            return False
        low, middle, high = entries[0].quantiles[used][:, [0, 3, -1]].T
        truth = data.y[origins.targets(len(data.y)), 0][used]
        errors = (truth - middle) / (high - low + 1e-100)
        squares = (errors - errors.mean()) ** 2
        heavy = np.mean(squares**2) >= _MOST_KURTOSIS * np.mean(squares) ** 2
        return not (heavy or review(entries[0].quantiles, origins, data, self.rivals)[1])

    def _warped(
        self, model: WarpedSpec, warps: list[str], support: Support, data: Data, origins: Origins
    ) -> Entry:
        judged = self.warped.judged(model, warps, data, origins)
        weights = weigh_warps(judged, data)
        fits = {
            "probit" if support.binary else f"warped DLM, {k}": v.fit for k, v in judged.items()
        }
        quantiles = np.average([own.quantiles for own in judged.values()], 0, weights)
        name = "the probit" if support.binary else "the warped DLM"
        return Entry(name, Ensemble.of(fits, weights, False, []), quantiles, 0.0)

    def _shares(self, entries: list[Entry], origins: Origins, data: Data) -> Array:
        """Each family has its prior weight, less the square of how plainly it lost.

        Small gaps are mostly luck: letting them count made forecasts worse on M3.
        """
        losses = past_losses([entry.quantiles for entry in entries], origins, data)
        plainness = len(origins.rows) * np.maximum(np.log(losses / losses.min()) - _LUCK, 0) ** 2
        return normalise(np.array([entry.log_prior for entry in entries]) - plainness)

    def _linear(
        self, model: WarpedSpec, support: Support, data: Data, origins: Origins, notes: list[str]
    ) -> list[Entry]:
        """Draws from these forms' priors find the posterior of a short series only.

        They know nothing of a pile of values at a bound, which takes away their head start.
        """
        base, rhythm = self.warped.model.components, self.warped.model.rhythm
        names = [
            name
            for k, name in enumerate(base.regressors)
            if self.curved or base.kinds.get(k) != CURVE
        ]
        head_start = _head_start(17, origins) - 30 * np.mean(np.isin(data.y, support[1:]))
        if (
            head_start < _HOPELESS
            or len(data.y) > _SHORT
            or len(names) > _MOST_EFFECTS
            or max(rhythm.profiles, default=1) > 24
        ):
            return []
        components = replace(
            base,
            regressors=names,
            shifts=model.shifts,
            seasons=seasons([*rhythm.profiles, *rhythm.waves], None),
        )
        family = average_linear(components, data, support.floor < 0, self.tuning, notes)
        quantiles = support.snap(backtest.of_linear(family, data, origins))
        return [Entry("linear models", family, quantiles, head_start)]

    def _hurdle(
        self, model: WarpedSpec, support: Support, data: Data, origins: Origins, notes: list[str]
    ) -> list[Entry]:
        """Its priors know how intermittent demand comes and goes, which a short series cannot show."""
        base, y = replace(self.warped.model.components, trend="level"), data.y[~np.isnan(data.y)]
        if support[1:] != (0, np.inf) or y.min() > 0 or len(data.y) > _SHORT or base.regressors:
            return []
        size = default_size(base, y + 0.5 * (not support.discrete), 0)
        fit = HurdleSpec(occurrence=default_occurrence(base, len(data.y), 0), size=size).fit(data)
        if fit.doubts():  # its Poisson sizes do not suit
            return []
        quantiles = backtest.of_level(fit, data, origins)
        family = Ensemble.of({"hurdle": fit}, np.ones(1), False, [])
        return [Entry("the hurdle", family, quantiles, _head_start(22, origins))]
