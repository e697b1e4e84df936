"""A count of the parameter values tried, which appears once a fit has run for a second."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm.auto import tqdm

_BAR: ContextVar[Any] = ContextVar("bar", default=None)


@contextmanager
def counting(shown: bool) -> Iterator[None]:
    with tqdm(
        desc="fitting", unit=" trials", disable=None if shown else True, delay=1, leave=False
    ) as bar:
        token = _BAR.set(bar)
        try:
            yield
        finally:
            _BAR.reset(token)


def count(trials: int) -> None:
    if (bar := _BAR.get()) is not None:
        bar.update(trials)
