"""Models that differ only in form, not in their parameters or priors, weighed by their evidence."""

import numpy as np

from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.mixture import Label, Member, Mixture, reweighed, weights_of
from sktime_skew.fits.single import SingleSpec
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.models.base import Data
from sktime_skew.records import frozen

_NEGLIGIBLE = 1e-4


@frozen
class EvidenceSpec(FitSpec):
    members: dict[str, SingleSpec]

    def fit(self, data: Data, last: Fit | None = None) -> Mixture:
        before = {m.label.model: m.fit for m in last.members} if isinstance(last, Mixture) else {}
        fits = [spec.fit(data, before.get(name)) for name, spec in self.members.items()]
        logs = [fit.posterior.log_evidence for fit in fits]
        if None in logs:
            logs = [fit.log_likelihood(data) for fit in fits]
        members = list(
            map(Member, map(Label, self.members), normalise(np.array(logs)).tolist(), fits)
        )
        if not any(fit.model.space.size for fit in fits):
            return Mixture(members=members, alike=True, live=True)
        kept = [member for member in members if member.weight > _NEGLIGIBLE]
        return Mixture(
            members=reweighed(kept, weights_of(kept)), alike=True, considered=tuple(self.members)
        )
