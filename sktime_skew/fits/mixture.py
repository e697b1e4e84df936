"""Several fits of one series, averaged by weight. Each is given the data less their breaks."""

from collections.abc import Callable
from dataclasses import field, replace
from functools import cache
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import DataError, SupportChanged, instance
from sktime_skew.fits.base import Fit, Past
from sktime_skew.fits.risks import Risks
from sktime_skew.fits.single import SingleFit
from sktime_skew.laws.base import Law
from sktime_skew.laws.blend import Blend
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.laws.warped import Warped
from sktime_skew.models.base import Data, pick
from sktime_skew.models.breaks.episodes import Episode, without
from sktime_skew.models.warped.reading import on_support
from sktime_skew.records import record, saved

_ABSENT = 1e-12  # a member of this weight or less is in no forecast; format 3 had such for effects
_WORTH_A_WARNING = 0.05  # a lighter member's failure to converge hardly moves the forecast


@saved("label")
class Label(NamedTuple):
    """What tells one candidate from another. Code reads the fields, and people the ``name``."""

    model: str = ""
    seasonal: bool = False
    scale: str = ""  # of a linear model
    warp: str = ""
    effects: bool = False  # whether it has a design
    still: bool = False  # whether its level stands still
    pooled: bool = False
    source: str = ""  # where the model comes from, if that is one of the papers

    @property
    def name(self) -> str:
        words = [
            "pooled " * self.pooled + self.model,
            "seasonal" * self.seasonal,
            self.scale and f"{self.scale} scale",
            self.warp and f"{self.warp} warp",
            "with effects" * self.effects,
            "still level" * self.still,
        ]
        return ", ".join(filter(None, words))


@saved("member")
class Member(NamedTuple):
    label: Label
    weight: float
    fit: Fit
    episodes: list[Episode] | None = None  # in a file of an older format, a member had its own
    share: float | None = None  # its weight when it was chosen, if that has changed since


def blended(laws: list[Law], weights: Array) -> Law:
    return laws[0] if len(laws) == 1 else Blend(laws, weights)


def weights_of(members: list[Member]) -> Array:
    return np.array([member.weight for member in members])


def reweighed(members: list[Member], weights: Array) -> list[Member]:
    """With shares in proportion to these ``weights``."""
    shares = (weights / weights.sum()).tolist()
    return [member._replace(weight=share) for member, share in zip(members, shares, strict=True)]


@record("mixture")
class Mixture(Fit):
    members: list[Member]
    considered: tuple[str, ...] = ()  # the name of every candidate, kept or not
    alike: bool = False  # whether the members have the same states, which can then be averaged too
    live: bool = False  # with no free parameters the evidence is exact, and follows the data
    support: Support | None = None  # that every member is put on
    episodes: list[Episode] = field(default_factory=list)
    risks: Risks | None = None  # None if breaks are not looked for
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    searched_rows: int = 0  # when the models were chosen
    superseded: "Mixture | None" = None  # an earlier choice, whose support a new value contradicted

    @property
    def is_a_choice(self) -> bool:
        return bool(self.considered or self.members[1:])

    @property
    def leader(self) -> Member:
        return max(self.members, key=lambda member: member.weight)

    @property
    def present(self) -> list[Member]:
        return [member for member in self.members if member.weight > _ABSENT]

    def given(self, member: Member, data: Data) -> Data:
        return without(data, self.episodes if member.episodes is None else member.episodes)

    def blend(self, law_of: Callable[[Fit, Data], Law], data: Data) -> Law:
        members = self.present
        laws = [law_of(member.fit, self.given(member, data)) for member in members]
        weights = weights_of(members)
        loose = [(law.discrete, law.lower, law.upper) != self.support for law in laws]
        if self.support is not None and any(loose):
            share, bound = weights[loose].sum(), np.logical_not(loose)
            rest = blended(list(compress(laws, loose)), weights[loose] / share)
            laws = [*compress(laws, bound), Warped(rest, Warp(), self.support)]
            weights = np.append(weights[bound], share)
        return blended(laws, weights)

    def draw(
        self,
        draws_of: Callable[[Fit, Data, int], Array],
        data: Data,
        count: int,
        rng: np.random.Generator,
    ) -> Array:
        if not self.is_a_choice:
            return draws_of(self.leader.fit, self.given(self.leader, data), count)
        counts = np.bincount(pick(weights_of(self.present), count, rng))
        pairs = zip(self.present, counts.tolist(), strict=False)
        parts = [draws_of(each.fit, self.given(each, data), n) for each, n in pairs if n]
        return rng.permutation(np.concatenate(parts))

    def _expected(self, past: Data, rows: Array) -> Law:
        return self.blend(lambda fit, data: fit.one_step(data, rows), past)

    def _ahead(self, future: Data, rows: Array) -> Law:
        return self.blend(lambda fit, data: fit.forecast(data, rows), future)

    def one_step(self, past: Data, rows: Array) -> Law:
        law = self._expected(past, rows)
        return law if self.risks is None else self.risks.in_law(law, False)

    def forecast(self, future: Data, rows: Array) -> Law:
        law = self._ahead(future, rows)
        return law if self.risks is None else self.risks.in_law(law, True)

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        paths = self.draw(lambda fit, data, n: fit.sample_paths(data, n, rng), future, count, rng)
        paths = paths if self.support is None else self.support.snap(paths)
        if self.risks is None or not self.risks.any:
            return paths
        law = self._ahead(future, np.zeros(1, int))
        return self.risks.in_paths(paths, Support(law.discrete, law.lower, law.upper), rng)

    def _require_support(self, data: Data, first_row: int) -> None:
        """``data`` start at this row of the history. The error names the last row to choose again from."""
        if self.support is not None and len(
            odd := np.flatnonzero(~on_support(self.support, data.y[:, 0]))
        ):
            row = max(int(odd[0]), self.risks.fitted_rows - 1 - first_row) if self.risks else -1
            raise SupportChanged(
                row, 0, "a value is unlike those from which the models were chosen."
            )

    def _stepped(self, step: Callable[[Member], Fit]) -> Self:
        """Take each member a ``step`` on. One that refuses the data is dropped."""
        members, notes = [], self.notes
        for member in self.members:
            try:
                members.append(member._replace(fit=step(member)))
            except DataError as error:
                if self.alike:
                    raise
                notes = [*notes, f"Dropped {member.label.name}: {error.problem}"]
        if not members:
            raise SupportChanged(-1, 0, "no model can take a value.")
        if self.live:
            deviances = [instance(each.fit, SingleFit).draws.state[0, 0] for each in members]
            members = reweighed(members, normalise(-0.5 * np.array(deviances)))
        elif len(members) < len(self.members):
            members = reweighed(members, weights_of(members))
        return replace(self, members=members, notes=notes)

    def advance(self, new: Data, past: Past) -> Self:
        """The breaks are found in the whole history, so the size of the updates does not matter."""
        self._require_support(new, self.risks.rows if self.risks else 0)
        past = cache(past)
        episodes = (
            self.episodes if self.risks is None else self.risks.episodes(past(), self.episodes)
        )
        if [(e.start, e.end) for e in episodes] != [(e.start, e.end) for e in self.episodes]:
            return self.seeing(episodes).filtered(past())
        fit = replace(self, episodes=episodes)
        fit = fit._stepped(lambda m: m.fit.advance(fit.given(m, new), lambda: fit.given(m, past())))
        return fit if self.risks is None else fit.with_risks_of(past())

    def rerun(self, past: Data) -> Self:
        self._require_support(past, 0)
        return (
            self.seeing(self.risks.episodes(past, self.episodes)) if self.risks else self
        ).filtered(past)

    def filtered(self, past: Data) -> Self:
        return self._stepped(lambda each: each.fit.rerun(self.given(each, past))).with_risks_of(
            past
        )

    def seeing(self, episodes: list[Episode]) -> Self:
        """With these breaks. It must then be filtered again."""
        shares = np.array(
            [each.weight if each.share is None else each.share for each in self.members]
        )
        # Normal scores need the values' law to be that of the future, which a new shift ends.
        kept = shares * [each.label.warp != "empirical" for each in self.members]
        shifted = (
            sum(each.is_shift for each in episodes) > instance(self.risks, Risks).fitted_shifts
        )
        weights = kept / kept.sum() if shifted and kept.sum() > _ABSENT else shares
        members = [
            Member(each.label, weight, each.fit, share=None if weight == share else share)
            for each, weight, share in zip(
                self.members, weights.tolist(), shares.tolist(), strict=True
            )
        ]
        return replace(self, members=members, episodes=episodes)

    def with_risks_of(self, past: Data) -> Self:
        if self.risks is None:
            return self
        usual = None
        if self.episodes and (last := self.episodes[-1]).chance:
            rows = last.start - past.start + np.flatnonzero(~np.isnan(last.values))
            usual = float(self._expected(past, rows).point(median=True).mean())
        return replace(self, risks=self.risks.of(self.episodes, len(past.y), usual))

    def problems(self) -> list[str]:
        heavy = (member for member in self.members if member.weight > _WORTH_A_WARNING)
        return [text for member in heavy for text in member.fit.problems()]

    def forecast_warnings(self) -> list[str]:
        return self.warnings + (self.risks.warnings() if self.risks else [])
