"""The parts of a fit's signal, and what each adds to y. Rows count through the past into the future."""

from functools import partial
from operator import attrgetter, methodcaller

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import instance
from sktime_skew.fits.base import Fit
from sktime_skew.fits.hurdle import HurdleFit
from sktime_skew.fits.mixture import Mixture
from sktime_skew.fits.single import SingleFit
from sktime_skew.models.base import Data, Naming, RowLaws, over_rows
from sktime_skew.models.statespace.kalman import LinearSpec
from sktime_skew.results.members import leading, weighted
from sktime_skew.results.response import TREND, Sources, mean_at, shared_out

Tables = dict[str, Array]


def part_laws(fit: SingleFit, past: Data, future: Data, naming: Naming) -> dict[str, RowLaws]:
    return fit.model.part_laws(fit.draws, fit.modelled(past), future, naming)


def _usual_effects(past: Data, laws: dict[str, RowLaws], sources: Sources) -> Tables:
    """The average (r,) of each regressor that counts from its average. It belongs to the trend."""
    seen = np.flatnonzero(past.recorded)
    return {
        name: over_rows(laws[name], seen, methodcaller("mean")).reshape(len(seen), -1).mean(axis=0)
        for name in sorted(sources.centred & laws.keys())
    }


def _averaged(tables: list[tuple[Tables, float]]) -> Tables:
    result: Tables = {}
    for each, weight in tables:
        for name, values in each.items():
            result[name] = result.get(name, 0.0) + weight * values
    return result


def _on_scale_of_y(parts: Tables, fit: SingleFit) -> Tables:
    """What each component adds to y, on top of the means of those before it."""
    back = fit.model.to_y if fit.transform is None else fit.transform.inverse
    base, result = None, {}
    for name, table in parts.items():
        result[name] = back(table) if base is None else back(base + table) - back(base)
        base = table[:, :1] if base is None else base + table[:, :1]
    return result


def components(
    fit: Fit, past: Data, future: Data, rows: Array, levels: Array, sources: Sources | None = None
) -> Tables:
    """Each one's mean and quantiles. A mixture averages them, on y's scale if its members' differ."""
    if isinstance(fit, HurdleFit):
        futures = fit.futures(future)
        return {
            f"{name}_{part}": table
            for name, stage in fit.stages(past).items()
            for part, table in components(*stage, futures[name], rows, levels, sources).items()
        }
    if isinstance(fit, Mixture):
        tables = []
        for member, data, weight in weighted(fit, past):
            if not (isinstance(member, SingleFit) and isinstance(member.recipe.spec, LinearSpec)):
                return components(*leading(fit, past), future, rows, levels, sources)
            parts = components(member, data, future, rows, levels, sources)
            tables.append((parts if fit.alike else _on_scale_of_y(parts, member), weight))
        return _averaged(tables)
    fit = instance(fit, SingleFit)
    if not fit.model.parts():
        raise ValueError("The model has no components: it is noise alone.")
    laws = part_laws(
        fit, past, future, attrgetter("component") if sources is None else sources.name
    )
    parts = {k: over_rows(each, rows, methodcaller("describe", levels)) for k, each in laws.items()}
    if sources is not None and TREND in parts:
        for name, usual in _usual_effects(past, laws, sources).items():
            shift = np.tile(usual, len(rows))[:, None]
            parts[name], parts[TREND] = parts[name] - shift, parts[TREND] + shift
    return parts


def contributions(fit: Fit, past: Data, future: Data, rows: Array, sources: Sources) -> Tables:
    """What each part adds to y (cells,)."""
    if isinstance(fit, Mixture):
        members = weighted(fit, past)
        return _averaged([(contributions(f, d, future, rows, sources), w) for f, d, w in members])
    if isinstance(fit, HurdleFit):
        futures, stages = fit.futures(future), fit.stages(past).items()
        chance, size = (contributions(*each, futures[name], rows, sources) for name, each in stages)
        return _of_a_product(chance, size | {TREND: size[TREND] + fit.shift})
    fit = instance(fit, SingleFit)
    laws = part_laws(fit, past, future, sources.name)
    parts = {name: over_rows(each, rows, methodcaller("mean")) for name, each in laws.items()}
    for name, usual in _usual_effects(past, laws, sources).items():
        usual = np.tile(usual, len(rows))
        parts[name], parts[TREND] = parts[name] - usual, parts.get(TREND, 0.0) + usual
    whole = part_laws(fit, past, future, lambda part: "")[""]
    variance = over_rows(whole, rows, lambda law: law.anchor()[1] ** 2)
    return shared_out(
        parts, partial(mean_at, fit, past.then(future), rows, variance), np.sqrt(variance)
    )


def _of_a_product(chance: Tables, size: Tables) -> Tables:
    """Each factor's parts are valued at the midpoint of the other factor."""
    result = {TREND: chance[TREND] * size[TREND]}
    for varied, other in ((chance, size), (size, chance)):
        middle = (other[TREND] + sum(other.values())) / 2
        for name in [name for name in varied if name != TREND]:
            result[name] = result.get(name, 0.0) + varied[name] * middle
    return result
