"""Models that differ only in form, not in their parameters or priors, weighed by their evidence."""

from dataclasses import replace

import numpy as np

from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.mixture import Member, Mixture, reweighed, weights_of
from sktime_skew.fits.single import SingleFit, SingleSpec
from sktime_skew.fits.stages import Label
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.models.base import Data
from sktime_skew.records import frozen

_NEGLIGIBLE, _MOST = 1e-4, 0.85  # weights


@frozen
class EvidenceSpec(FitSpec):
    members: dict[str, SingleSpec]

    def fit(self, data: Data, last: Fit | None = None) -> Mixture:
        before = {m.label.model: m.fit for m in last.members} if isinstance(last, Mixture) else {}
        # Forms that share the weight share the draws too. One that has most of it is fitted in full.
        fits: list[SingleFit] = []
        effort = len(self.members) ** -0.5
        for name, spec in self.members.items():
            shared = replace(spec, options=spec.options._replace(effort=effort))
            fits.append(shared.fit(data, before.get(name, fits[-1] if fits else None)))
        logs = [fit.posterior.log_evidence for fit in fits]
        weights = normalise(
            np.array([fit.log_likelihood(data) for fit in fits] if None in logs else logs)
        )
        if None not in logs and weights.max() > _MOST:
            top = int(weights.argmax())
            fits[top] = list(self.members.values())[top].fit(data, fits[top])
        members = list(map(Member, map(Label, self.members), weights.tolist(), fits))
        if not any(fit.model.space.size for fit in fits):
            return Mixture(members=members, alike=True, live=True)
        kept = [member for member in members if member.weight > _NEGLIGIBLE]
        return Mixture(
            members=reweighed(kept, weights_of(kept)), alike=True, considered=tuple(self.members)
        )
