"""Takes a fit apart: a mixture into its members, and a hurdle into its two stages."""

from dataclasses import replace
from functools import lru_cache

from sktime_skew.checks import instance
from sktime_skew.fits.base import Fit
from sktime_skew.fits.hurdle import HurdleFit
from sktime_skew.fits.linear import LinearFit
from sktime_skew.fits.mixture import Label, Member, Mixture
from sktime_skew.fits.single import SingleFit
from sktime_skew.models.base import Data, Part
from sktime_skew.models.breaks.episodes import Episode
from sktime_skew.results.linear_models import general_members


# The general models outweigh the fit itself, so only the last few stay in memory.
@lru_cache(maxsize=4)
def opened(fit: Mixture) -> Mixture:
    """With every member in a form that can smooth and explain."""
    members = [
        general_members(each.fit, each) if isinstance(each.fit, LinearFit) else [each]
        for each in fit.members
    ]
    return replace(fit, members=[member for some in members for member in some])


def weighted(fit: Mixture, past: Data) -> list[tuple[Fit, Data, float]]:
    """Each member that counts, with the data that it is given and its weight."""
    return [(each.fit, fit.given(each, past), each.weight) for each in opened(fit).present]


def leading(fit: Fit, past: Data) -> tuple[Fit, Data]:
    """The heaviest member of a mixture, or any other fit itself, with the data that it is given."""
    if not isinstance(fit, Mixture):
        return fit, past
    leader = opened(fit).leader
    return leader.fit, fit.given(leader, past)


def stages(fit: Fit, past: Data, joint: str = "_") -> dict[str, tuple[Mixture, Data]]:
    """By the prefix of their names: a hurdle's two stages, or the one stage of any other fit.

    Each is a mixture of single fits that have the same states.
    """
    if isinstance(fit, Mixture) and fit.alike:
        return {"": (fit, past)}
    fit, past = leading(fit, past)
    if not isinstance(fit, HurdleFit):
        return {"": (Mixture(members=[Member(Label(), 1.0, fit)], alike=True), past)}
    return {name + joint: stages(*stage)[""] for name, stage in fit.stages(past).items()}


def heaviest(fit: Fit, past: Data) -> dict[str, tuple[SingleFit, Data]]:
    """The heaviest single fit of each stage, by the prefix of its parameters."""
    leaders = {prefix: leading(*stage) for prefix, stage in stages(fit, past, "__").items()}
    return {prefix: (instance(each, SingleFit), data) for prefix, (each, data) in leaders.items()}


def parts(fit: Fit) -> list[Part]:
    if isinstance(fit, Mixture):
        return parts(opened(fit).leader.fit)
    if isinstance(fit, HurdleFit):
        return parts(fit.occurrence) + parts(fit.size)
    return instance(fit, SingleFit).model.parts()


def title(fit: Fit) -> str:
    """The model that was chosen, if there was a choice."""
    return opened(fit).leader.label.name if isinstance(fit, Mixture) and fit.is_a_choice else ""


def episodes(fit: Fit) -> list[Episode]:
    return fit.episodes if isinstance(fit, Mixture) else []
