"""Runs one job for each series of a panel, in chunks, on sktime's parallel backends."""

import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any

from sktime.utils.parallel import parallelize
from tqdm.auto import tqdm

from sktime_skew.extras import require_extra
from sktime_skew.frames.panel import Key, public_key

_FEWEST_CHUNKS, _LARGEST_CHUNK = 16, 100
_PROGRESS_STEPS, _RETRIES = 10, 2
_QUIET_SECONDS = 1  # before a bar appears


def _run_chunk(chunk: list[tuple[Key, tuple[Any, ...]]], meta: tuple[Any, bool]) -> list[Any]:
    (job, skip), results = meta, []
    for key, arguments in chunk:
        try:
            results.append(job(*arguments))
        except ValueError as error:
            if not key:
                raise
            if not skip:
                raise ValueError(f"Series {public_key(key)!r}: {error}") from error
            results.append(ValueError(str(error)))
    return results


def _run_wave(chunks: list[Any], meta: tuple[Any, bool], backend: Any, options: Any) -> list[Any]:
    """Jobs change nothing, so they can run again if a worker dies. Dask does that itself."""
    for _ in range(_RETRIES):
        try:
            return parallelize(_run_chunk, chunks, meta, backend, options)
        except BrokenExecutor:
            warnings.warn("A worker process died, so its series are run again.", stacklevel=2)
    return parallelize(_run_chunk, chunks, meta, backend, options)


def for_each(
    config: dict[str, Any],
    progress: bool,
    skip: bool,
    job: Callable[..., Any],
    tasks: dict[Key, Any],
) -> dict[Key, Any]:
    """``job(*arguments)`` for each series. If ``skip``, a bad series' result is its error."""
    items, meta = list(tasks.items()), (job, skip)
    if len(items) == 1:
        return {items[0][0]: _run_chunk(items, meta)[0]}
    backend = config["backend:parallel"]
    backend = {"None": None, "dask_lazy": "dask"}.get(backend, backend)
    if backend == "dask":
        require_extra("dask", "dask")
    size = max(1, min(len(items) // _FEWEST_CHUNKS, _LARGEST_CHUNK)) if backend else 1
    chunks, results = [items[k : k + size] for k in range(0, len(items), size)], []
    hidden = None if progress else True
    with tqdm(
        total=len(items), unit="series", disable=hidden, delay=_QUIET_SECONDS, leave=False
    ) as bar:
        # A backend reports only when a whole call ends, so a visible bar needs several calls.
        wave = len(chunks) if bar.disable else max(len(chunks) // _PROGRESS_STEPS, _FEWEST_CHUNKS)
        wave = wave if backend else 1
        for first in range(0, len(chunks), wave):
            some = chunks[first : first + wave]
            for done in _run_wave(some, meta, backend, config["backend:parallel:params"]):
                results += done
                bar.update(len(done))
    return dict(zip(tasks, results, strict=True))
