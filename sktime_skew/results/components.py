"""The parts of a fit's signal, and what each adds to y. Rows count through the past into the future."""

from functools import partial
from operator import attrgetter, methodcaller

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.single import SingleFit
from sktime_skew.fits.stages import Single, Stage
from sktime_skew.models.base import Data, RowLaws, over_rows
from sktime_skew.results.response import TREND, Sources, mean_at, shared_out

Tables = dict[str, Array]


def _usual_effects(past: Data, laws: dict[str, RowLaws], sources: Sources) -> Tables:
    """The average (r,) of each regressor that counts from its average. It belongs to the trend."""
    seen = np.flatnonzero(past.recorded)
    return {
        name: over_rows(laws[name], seen, methodcaller("mean")).reshape(len(seen), -1).mean(axis=0)
        for name in sorted(sources.centred & laws.keys())
    }


def _averaged(tables: list[Tables], weights: Array) -> Tables:
    result: Tables = {}
    for each, weight in zip(tables, weights, strict=True):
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
    stages: list[Stage], rows: Array, levels: Array, sources: Sources | None = None
) -> Tables:
    """Return each one's mean and quantiles. A stage averages them, on y's scale if its members' differ."""
    found: Tables = {}
    for stage in stages:
        if not all(member.fit.model.is_linear for member in stage.members):
            stage = Stage([stage.leader], stage.name)
        tables = [_components(member, rows, levels, sources) for member in stage.members]
        if not stage.alike:
            tables = [
                _on_scale_of_y(each, m.fit) for each, m in zip(tables, stage.members, strict=True)
            ]
        found |= {
            stage.prefix("_") + name: each
            for name, each in _averaged(tables, stage.weights).items()
        }
    return found


def _components(member: Single, rows: Array, levels: Array, sources: Sources | None) -> Tables:
    fit, past, future, *_ = member
    if not fit.parts():
        raise ValueError("The model has no components: it is noise alone.")
    laws = fit.part_laws(past, future, attrgetter("component") if sources is None else sources.name)
    parts = {k: over_rows(each, rows, methodcaller("describe", levels)) for k, each in laws.items()}
    if sources is not None and TREND in parts:
        for name, usual in _usual_effects(past, laws, sources).items():
            shift = np.tile(usual, len(rows))[:, None]
            parts[name], parts[TREND] = parts[name] - shift, parts[TREND] + shift
    return parts


def contributions(stages: list[Stage], rows: Array, sources: Sources) -> Tables:
    """Return what each part adds to y (cells,)."""
    first, *others = (
        _averaged(
            [_contributions(member, rows, sources) for member in stage.members], stage.weights
        )
        for stage in stages
    )
    if not others:
        return first
    return _of_a_product(first, others[0] | {TREND: others[0][TREND] + stages[1].shift})


def _contributions(member: Single, rows: Array, sources: Sources) -> Tables:
    fit, past, future, *_ = member
    laws = fit.part_laws(past, future, sources.name)
    parts = {name: over_rows(each, rows, methodcaller("mean")) for name, each in laws.items()}
    for name, usual in _usual_effects(past, laws, sources).items():
        usual = np.tile(usual, len(rows))
        parts[name], parts[TREND] = parts[name] - usual, parts.get(TREND, 0.0) + usual
    whole = fit.part_laws(past, future, lambda part: "")[""]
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
