"""Rebuilds a fit from its saved form."""

from sktime_skew._types import Plain
from sktime_skew.inference.ensemble import Ensemble
from sktime_skew.inference.fit import Fit, SingleFit
from sktime_skew.inference.hurdle import HurdleFit


def restore(plain: Plain) -> Fit:
    if plain["kind"] == HurdleFit.kind:
        parts = restore(plain["occurrence"]), restore(plain["size"])
        return HurdleFit(*parts, plain["shift"], plain["after_event"])
    if plain["kind"] == Ensemble.kind:
        members = {name: restore(member) for name, member in plain["members"].items()}
        return Ensemble(
            members, *(plain[key] for key in ("weights", "alike", "notes", "considered", "live"))
        )
    return SingleFit.from_plain(plain)
