"""A frame as its series, and results joined back into one index."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_skew._types import Array

Key = tuple[Any, ...]  # a series' labels on the outer index levels; empty outside a panel


class Rows(NamedTuple):
    """Labelled rows of numbers, in time order."""

    labels: pd.Index
    values: Array
    fault: str | None = None  # why the series cannot be used, if a cell could not be read
    levels: Array | None = None  # of X's categories, a column each


def series_numbers(index: pd.MultiIndex) -> Array:
    """Each row's series, numbered in order of first appearance."""
    groups = np.zeros(len(index), np.int64)
    for codes, level in zip(index.codes[:-1], index.levels[:-1], strict=True):
        groups = pd.factorize(groups * (len(level) + 1) + codes)[0]
    return groups


def one_nan(key: Key) -> Key:
    """No NaN equals another, so a dict finds a key again only if it holds the very same one."""
    return tuple(np.nan if pd.isna(label) is True else label for label in key)


def keys_at(index: pd.MultiIndex, rows: Array) -> list[Key]:
    """Return the keys of these rows. They are read from the levels, where a null cannot round a long id."""
    levels = zip(index.levels[:-1], index.codes[:-1], strict=True)
    labels = [
        ([*(one_nan(level) if level.hasnans else level.tolist()), np.nan], codes[rows].tolist())
        for level, codes in levels
    ]
    return list(zip(*([level[k] for k in codes] for level, codes in labels), strict=True))


def split(index: pd.Index, values: Array) -> dict[Key, Rows]:
    """Each series' rows, in order of first appearance."""
    if not isinstance(index, pd.MultiIndex):
        return {(): Rows(index, values)}
    groups = series_numbers(index)
    order = np.argsort(groups, kind="stable")
    times, values = index.get_level_values(-1)[order], values[order]
    edges = np.searchsorted(groups[order], np.arange(groups.max() + 2))
    spans = zip(keys_at(index, order[edges[:-1]]), edges[:-1], edges[1:], strict=True)
    return {key: Rows(times[a:b], values[a:b]) for key, a, b in spans}


class SharedRows(dict[Key, Rows]):
    """Rows that are labelled by only some ``places`` of a series' key, so that several series share them."""

    def __init__(self, rows: dict[Key, Rows], places: list[int]) -> None:
        super().__init__(rows)
        self.places = places

    def get(self, key: Key, default: Any = None) -> Any:
        return super().get(tuple(key[k] for k in self.places), default)


def _level(labels: Sequence[Any]) -> pd.Index:
    """Return one label of each key. Whole numbers stay exact beside a null."""
    level = pd.Index(list(labels), tupleize_cols=False)
    if level.dtype.kind == "f" and any(isinstance(label, int) for label in labels):
        return pd.Index(pd.array([None if label != label else label for label in labels]))
    return level


def join(keys: Sequence[Key], labels: Sequence[pd.Index], names: list[Any]) -> pd.Index:
    """The index of each series' ``labels`` in turn."""
    if len(names) == 1:
        return labels[0].rename(names[0])
    counts = [len(times) for times in labels]
    outer = [_level(level).repeat(counts) for level in zip(*keys, strict=True)]
    return pd.MultiIndex.from_arrays([*outer, labels[0].append(list(labels[1:]))], names=names)


def key_index(keys: Sequence[Key], names: list[Any]) -> pd.Index:
    """An index of the series of a panel."""
    levels = [_level(level) for level in zip(*keys, strict=True)] or [[]] * len(names[:-1])
    index = pd.MultiIndex.from_arrays(levels, names=names[:-1])
    return index.get_level_values(0) if index.nlevels == 1 else index


def public_key(key: Key) -> Any:
    return key[0] if len(key) == 1 else key


def repeat_for_samples(index: pd.Index, count: int) -> pd.MultiIndex:
    """``index`` once for each sample, under a new outer level."""
    inner = index if isinstance(index, pd.MultiIndex) else pd.MultiIndex.from_arrays([index])
    codes = [np.repeat(np.arange(count), len(index)), *(np.tile(c, count) for c in inner.codes)]
    return pd.MultiIndex([range(count), *inner.levels], codes, names=["sample", *inner.names])


def product(*levels: Sequence[Any]) -> pd.MultiIndex:
    """Return what ``MultiIndex.from_product`` does. A loop of forecasts asks for the same one each time."""
    typed: list[Any] = [
        tuple((type(each), each) for each in level) for level in levels
    ]  # since 1 == 1.0 == True
    return _product(*typed).copy()


@lru_cache(maxsize=16)
def _product(*typed: tuple[tuple[type, Any], ...]) -> pd.MultiIndex:
    return pd.MultiIndex.from_product(
        [pd.Index([each for _, each in level], tupleize_cols=False) for level in typed]
    )
