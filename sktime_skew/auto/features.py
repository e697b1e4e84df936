"""What is read from a series before any model is fitted. Every family shares it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.auto.estimates import Estimates
from sktime_skew.auto.settings import Settings
from sktime_skew.defaults import Defaults
from sktime_skew.fits.break_risk import BreakRisk
from sktime_skew.fits.warped import WarpedRecipe
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.episodes import Episode, without
from sktime_skew.models.breaks.finder import BreakFinder, FittedEffects
from sktime_skew.models.clock import keeps_to_the_clock
from sktime_skew.models.cycles import Cycle, likeliest_cycle, passes_for_a_season
from sktime_skew.models.origins import Origins, choose_origins
from sktime_skew.models.probit.propagation import with_probit_priors
from sktime_skew.models.statespace.spec import Components, holiday_columns
from sktime_skew.models.statespace.structure import seasons
from sktime_skew.models.warped.priors import default_components, read_drift
from sktime_skew.models.warped.reading import applicable, read_warp, without_refunds
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.records import frozen


@frozen
class Features:
    settings: Settings
    defaults: Defaults
    recorded: Data
    support: Support
    seasonality: Seasonality  # on the clock that the series keeps
    finder: BreakFinder
    episodes: list[Episode]
    refund: float  # as in Mixture
    estimates: Estimates | None = None  # once the warped family has explored

    @cached_property
    def data(self) -> Data:
        """Less the breaks."""
        return without(self.recorded, self.episodes)

    @cached_property
    def y(self) -> Array:
        return self.data.y[:, 0].copy()

    @cached_property
    def seen(self) -> Array:
        return self.y[~np.isnan(self.y)]

    def given(self, effects: FittedEffects) -> "Features":
        """With the breaks that these ``effects`` leave."""
        if not self.settings.finds_episodes:
            return self
        finder, episodes = replace(self.finder, effects=effects).sure(self.recorded)
        return replace(self, finder=finder, episodes=episodes)

    @property
    def break_risk(self) -> BreakRisk | None:
        """What its breaks add to a forecast, if they are looked for."""
        if not self.settings.finds_episodes:
            return None
        rows, shifts = len(self.y), sum(each.is_shift for each in self.episodes)
        risk = BreakRisk(
            finder=self.finder,
            fitted_rows=rows,
            fitted_breaks=self.episodes,
            fitted_shifts=shifts,
            rows=rows,
        )
        return risk.of(self.episodes, None) if self.episodes else risk

    @property
    def period(self) -> int:
        """Of the linear models' season; zero for none."""
        short = (p for p in self.seasonality.profiles if p <= self.defaults.longest_period)
        return min(short, default=0)

    @cached_property
    def cycle(self) -> Cycle:
        """With its log odds after the data. The root keeps a few peaks from ruling them."""
        known = [*self.seasonality.profiles, *self.seasonality.waves]
        known += [period for period, _ in self.settings.components.seasons]
        found = likeliest_cycle(np.sqrt(self.y) if self.support.floor >= 0 else self.y, known)
        return found._replace(log_odds=found.log_odds + self.defaults.cycle_odds)

    @cached_property
    def origins(self) -> Origins:
        horizon = max(self.settings.horizon, 2)
        if self.settings.automatic:
            return choose_origins(self.data, horizon, self.seasonality, self.defaults)
        # The user's own system may change with time, and then cannot look ahead.
        return WarpedRecipe.read(self.warped[0], self.data).model.origins(self.data, horizon)

    @cached_property
    def warped(self) -> list[WarpedSpec]:
        """The warped DLM with the components that the data call for, under each warp that applies."""
        components, seasonality = self.settings.components, self.seasonality
        # A profile keeps no covariances, and over the first few cycles those matter.
        few = [p for p in seasonality.profiles if len(self.y) / 5 < p <= 24]
        if few and self.settings.dummies_if_short and not seasonality.local_clock:
            seasonality = replace(
                seasonality, profiles=[p for p in seasonality.profiles if p not in few]
            )
            components = replace(components, seasons=seasons([*few], None))
        plain = self.settings.warped(components, seasonality, self.support)
        warps = self._warps(plain)
        z = read_warp(warps[0], self.seen, self.support, self.defaults).forward(self.y)[0]
        components = self._completed(components, seasonality, z)
        learns = plain.learns_errors and not self.support.binary
        return [
            replace(plain, components=components, warp=warp, learns_errors=learns) for warp in warps
        ]

    def _warps(self, plain: WarpedSpec) -> list[str]:
        if plain.warp != "auto":
            return [plain.warp]
        period, memory = [*plain.seasonality.profiles, 0][0], plain.warp_memory
        warps = applicable(self.seen, self.support, period, memory, self.defaults)
        # Normal scores need the values' own law to be that of the future.
        shifted = any(
            step > self.data.start + len(self.y) - 2 * memory for step in self.data.shifts
        )
        if shifted or self.data.censored is not None:
            return [warp for warp in warps if warp != "empirical"]
        return warps

    def _completed(self, stated: Components, seasonality: Seasonality, z: Array) -> Components:
        """With passing deviations, any cycle, and the default priors. ``z`` is y on the latent scale."""
        settings, cycle = self.settings, None
        looks = settings.cycle or (settings.cycle is None and seasonality.each_day == 1)
        if looks and self.cycle.log_odds > 0:
            cycle = self.cycle.period
        elif settings.cycle:
            cycle = 2.0 * seasonality.horizon + 2
        drift = read_drift(z, seasonality)
        usual = default_components(
            stated, seasonality, settings.deviations, cycle, drift, self.defaults
        )
        # The latent scale of a yes or no is free, so its noise is fixed at one.
        if settings.textbook:  # the user's level may have no noise, by which a shift could move it
            own = replace(stated, fading=usual.fading, shift_state=settings.finds_episodes)
            return with_probit_priors(own) if self.support.binary else own
        if self.support.binary:
            return replace(usual, noise_priors=usual.noise_priors._replace(obs=None))
        return usual


def _check(settings: Settings, data: Data) -> None:
    if settings.kind not in ("auto", "real"):
        checks.require(data.y >= 0, data.y, 'is negative. Use support="real".')
    settings.stated.check(data.y)
    if data.censored is not None and data.censored[data.recorded].all():
        raise ValueError(
            "Every value is censored, so nothing bounds the real ones. Check that column."
        )


def read(settings: Settings, recorded: Data, finder: BreakFinder | None = None) -> Features:
    """With a new ``finder`` of breaks, unless that of an earlier fit is given."""
    _check(settings, recorded)
    support, seasonality = settings.stated.read(recorded), settings.seasonality
    components, defaults = settings.components, settings.defaults
    refund = max(-float(np.nanmin(recorded.y)), 0.0) if support.floor == 0 else 0.0
    recorded, periods = without_refunds(recorded, refund), seasonality.profiles + seasonality.waves
    may_be_a_cycle = (
        len(periods) == 1 and settings.cycle is not False and not settings.season_stated
    )
    if may_be_a_cycle and passes_for_a_season(recorded.y[:, 0], periods[0], defaults.cycle_odds):
        seasonality = replace(seasonality, profiles=[], waves=[], recurring=False)
    if settings.warp in ("sqrt", "log") and support.floor == -np.inf:
        remedy = f'Give a floor, or use another warp than "{settings.warp}".'
        checks.require(recorded.y >= 0, recorded.y, f"is negative. {remedy}")
    if recorded.clock_shifts is not None and not settings.textbook:
        y, steps, period = (
            recorded.y[:, 0],
            seasonality.steps(recorded),
            [*seasonality.profiles, 1][0],
        )
        if keeps_to_the_clock(y, steps, recorded.clock_shifts, period, defaults.strong_odds):
            seasonality = replace(seasonality, local_clock=True)
    finder = finder or BreakFinder(
        seasonality=seasonality,
        periods=seasonality.profiles + [round(p) for p, _ in components.seasons if p % 1 == 0],
        support=support,
        holidays=holiday_columns(components.kinds),
        defaults=defaults,
    )
    finder, episodes = finder.sure(recorded) if settings.finds_episodes else (finder, [])
    return Features(
        settings=settings,
        defaults=defaults,
        recorded=recorded,
        support=support,
        seasonality=seasonality,
        finder=finder,
        episodes=episodes,
        refund=refund,
    )
