"""Several fits of one series, averaged by weight. Each is given the data less their breaks."""

from collections.abc import Callable
from dataclasses import field, replace
from typing import NamedTuple, Self

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import DataError, SupportChanged
from sktime_skew.fits.base import Fit
from sktime_skew.fits.break_risk import BreakRisk
from sktime_skew.fits.stages import Label, Stage, blended
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data, pick
from sktime_skew.models.breaks.episodes import Episode, without
from sktime_skew.models.design.blocks import Design
from sktime_skew.models.warped.reading import on_support, without_refunds
from sktime_skew.records import record, saved

_ABSENT = 1e-12  # a member of this weight or less is in no forecast
_WORTH_A_WARNING = 0.05  # a lighter member's failure to converge hardly moves the forecast


@saved("member")
class Member(NamedTuple):
    """One fit of a mixture."""

    label: Label
    weight: float
    fit: Fit
    first_weight: float | None = None  # when it was chosen, if a shift has changed it since
    # If it was fitted with other breaks than the mixture's: a step, and its own breaks before that.
    own_breaks: tuple[int, list[Episode]] | None = None


def weights_of(members: list[Member]) -> Array:
    return np.array([member.weight for member in members])


def reweighed(members: list[Member], weights: Array) -> list[Member]:
    """Return the members with weights in proportion to these."""
    pairs = zip(members, (weights / weights.sum()).tolist(), strict=True)
    return [member._replace(weight=weight) for member, weight in pairs]


@record("mixture")
class Mixture(Fit):
    """A weighted average of fits, with the breaks and the design that they share."""

    members: list[Member]
    considered: tuple[str, ...] = ()  # the name of every candidate, kept or not
    alike: bool = False  # as in Stage
    live: bool = False  # with no free parameters the evidence is exact, and follows the data
    support: Support | None = None  # that every member is put on
    design: Design | None = None  # with every block that a member uses
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    searched_rows: int = 0  # when the models were chosen
    refund: float = (
        0.0  # the largest that was seen. A value no further below zero is taken for a zero.
    )
    # The rest is state, with that of the members.
    episodes: list[Episode] = field(default_factory=list)
    risk: BreakRisk | None = None  # None if breaks are not looked for
    recent_X: tuple[int, Array] | None = (
        None  # the next step, and the rows before it that delays need
    )

    @property
    def present(self) -> list[Member]:
        return [member for member in self.members if member.weight > _ABSENT]

    @property
    def derivable(self) -> bool:
        return all(member.fit.derivable for member in self.members)

    @property
    def breaks(self) -> list[Episode]:
        return self.episodes

    @property
    def break_risk(self) -> BreakRisk | None:
        return self.risk

    def _given(self, data: Data) -> Callable[[Member], Data]:
        """Return each member's view of the data: with the design's columns, and without the breaks."""
        data = without_refunds(data, self.refund)
        if self.design is not None:
            data = self.design.evaluated(data, self._X_before(data))
        shared = without(data, self.episodes)

        def given(member: Member) -> Data:
            if member.own_breaks is None:
                return shared
            step, own = member.own_breaks
            return without(data, own + [each for each in self.episodes if each.start >= step])

        return given

    def _X_before(self, data: Data) -> Array | None:
        return self.recent_X[1] if self.recent_X and self.recent_X[0] == data.start else None

    def _require_support(self, data: Data) -> None:
        if (
            self.support is not None
            and not (allowed := on_support(self.support, data.y[:, 0])).all()
        ):
            problem = "a value is unlike those from which the models were chosen."
            raise SupportChanged(int(np.argmin(allowed)), 0, problem)

    def _stepped(self, data: Data, step: Callable[[Fit, Data], Fit]) -> Self:
        """Return the mixture after a ``step`` of each member, heaviest first. Any that refuses is dropped."""
        self._require_support(without_refunds(data, self.refund))
        stepped, notes, given, recent = {}, self.notes, self._given(data), None
        for k, member in sorted(enumerate(self.members), key=lambda pair: -pair[1].weight):
            try:
                stepped[k] = member._replace(fit=step(member.fit, given(member)))
            except DataError as error:
                if self.alike:
                    raise
                notes = [*notes, f"Dropped {member.label.name}: {error.problem}"]
        if not (members := [stepped[k] for k in sorted(stepped)]):
            raise SupportChanged(len(data.y) - 1, 0, "no model can take a value.")
        if self.live:
            states = (each.fit.stages(data)[0].leader.fit.draws.state for each in members)
            members = reweighed(
                members, normalise(np.array([-0.5 * each[0, 0] for each in states]))
            )
        elif len(members) < len(self.members):
            members = reweighed(members, weights_of(members))
        if self.design is not None and self.design.memory:
            X = data.X if (before := self._X_before(data)) is None else np.vstack([before, data.X])
            recent = data.start + len(data.y), X[-self.design.memory :].copy()
        return replace(self, members=members, notes=notes, recent_X=recent)

    def advance(self, new: Data) -> Self:
        return self._stepped(new, lambda fit, rows: fit.advance(rows))

    def rerun(self, past: Data) -> Self:
        return self._stepped(past, lambda fit, rows: fit.rerun(rows))

    def filtered(self, past: Data) -> Self:
        return self._stepped(past, lambda fit, rows: fit.filtered(rows))

    def stored(self) -> Self:
        members = [member._replace(fit=member.fit.stored()) for member in self.members]
        return replace(self, members=members, recent_X=None)

    def with_breaks(self, episodes: list[Episode], risk: BreakRisk | None) -> Self:
        members = self.members
        if risk is not None and episodes is not self.episodes:
            first = np.array([each.first_weight or each.weight for each in members])
            # Normal scores need the values' law to be that of the future, which a new shift ends.
            kept = first * [each.label.warp != "empirical" for each in members]
            shifted = sum(each.is_shift for each in episodes) > risk.fitted_shifts
            weights = kept / kept.sum() if shifted and kept.sum() > _ABSENT else first
            members = [
                each._replace(weight=now, first_weight=None if now == then else then)
                for each, now, then in zip(members, weights.tolist(), first.tolist(), strict=True)
            ]
        return replace(self, members=members, episodes=episodes, risk=risk)

    def step(self, new: Data) -> tuple[Self, Law]:
        """The law is that of the heaviest member that can take the rows, which stands for all."""
        laws: list[Law] = []

        def stepped(fit: Fit, rows: Data) -> Fit:
            if laws:
                return fit.advance(rows)
            later, law = fit.step(rows)
            laws.append(law)
            return later

        return self._stepped(new, stepped), blended(laws, np.ones(1), self.support)

    def _blend(self, data: Data, law_of: Callable[[Fit, Data], Law]) -> Law:
        members, given = self.present, self._given(data)
        laws = [law_of(member.fit, given(member)) for member in members]
        return blended(laws, weights_of(members), self.support)

    def one_step(self, past: Data, rows: Array) -> Law:
        law = self._blend(past, lambda fit, data: fit.one_step(data, rows))
        return law if self.risk is None else self.risk.in_law(law, False)

    def forecast(self, future: Data, rows: Array) -> Law:
        law = self._blend(future, lambda fit, data: fit.forecast(data, rows))
        return law if self.risk is None else self.risk.in_law(law, True)

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        members, given = self.present, self._given(future)
        counts = np.bincount(pick(weights_of(members), count, rng)) if members[1:] else [count]
        pairs = zip(members, map(int, counts), strict=False)
        paths = np.concatenate(
            [each.fit.sample_paths(given(each), n, rng) for each, n in pairs if n]
        )
        paths = rng.permutation(paths) if members[1:] else paths
        paths = paths if self.support is None else self.support.snap(paths)
        if self.risk is None or not self.risk.any:
            return paths
        return self.risk.in_paths(paths, self.support or self.risk.finder.support, rng)

    def stages(self, past: Data, future: Data | None = None) -> list[Stage]:
        """Return the members' stages, merged. If only some are hurdles, those like the heaviest count."""
        before, ahead = self._given(past), None if future is None else self._given(future)
        own = [(m, m.fit.stages(before(m), ahead and ahead(m))) for m in self.present]
        _, leading = max(own, key=lambda pair: pair[0].weight)
        own = [(member, stages) for member, stages in own if len(stages) == len(leading)]
        merged = []
        for k, stage in enumerate(leading):
            singles = [
                each._replace(
                    weight=member.weight * each.weight,
                    label=each.label if each.label.name else member.label,
                )
                for member, stages in own
                for each in stages[k].members
            ]
            merged.append(stage._replace(members=singles, alike=self.alike and stage.alike))
        names = self.considered or (
            tuple(m.label.name for m in self.members) if self.members[1:] else ()
        )
        last = merged[-1]._replace(considered=names, notes=(*self.notes, *self.warnings))
        return [*merged[:-1], last if merged[1:] else last._replace(support=self.support)]

    def problems(self) -> list[str]:
        heavy = (member for member in self.members if member.weight > _WORTH_A_WARNING)
        return [text for member in heavy for text in member.fit.problems()]

    def forecast_warnings(self) -> list[str]:
        return self.warnings + (self.risk.warnings() if self.risk else [])
