"""Runs one job for each series of a panel, in chunks, on sktime's parallel backends."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import Any

import cloudpickle
from sktime.utils.parallel import parallelize
from tqdm.auto import tqdm

from sktime_skew.checks import attempt
from sktime_skew.extras import require_extra
from sktime_skew.frames.panel import Key, public_key

_FEWEST_CHUNKS, _LARGEST_CHUNK = 16, 256
_PROGRESS_STEPS, _RETRIES = 10, 2
_QUIET_SECONDS = 1  # before a bar appears
_CHUNK_SECONDS = 0.1  # chunks grow to about this, so that the bar moves and Ctrl-C is heard


def _run_chunk(chunk: list[tuple[Key, Any]], meta: tuple[Any, bool]) -> list[Any]:
    job, skip = meta
    results = job([task for _, task in chunk])
    for k, ((key, _), error) in enumerate(zip(chunk, results, strict=True)):
        if isinstance(error, ValueError):
            if not key:
                raise error
            if not skip:
                raise ValueError(f"Series {public_key(key)!r}: {error}") from error
            results[k] = ValueError(str(error))
    return results


def _run_packed(chunk: list[tuple[Key, Any]], meta: tuple[Any, bool]) -> bytes:
    """The backends' own pickling leaves each small array in several objects, which doubles a fit."""
    return cloudpickle.dumps(_run_chunk(chunk, meta), protocol=4)


def _run_round(chunks: list[Any], meta: tuple[Any, bool], backend: Any, options: Any) -> list[Any]:
    """Jobs have no side effects, so they can run again if a worker dies. Dask does that itself."""
    job = _run_chunk if backend == "threading" else _run_packed
    for _ in range(_RETRIES):
        try:
            return parallelize(job, chunks, meta, backend, options)
        except BrokenExecutor:
            warnings.warn("A worker process died, so its series are run again.", stacklevel=2)
    return parallelize(job, chunks, meta, backend, options)


def _in_this_process(items: list[Any], meta: tuple[Any, bool]) -> Iterator[list[Any]]:
    first, size = 0, 1
    while first < len(items):
        start = time.perf_counter()
        yield _run_chunk(items[first : first + size], meta)
        first += size
        quick = time.perf_counter() - start < _CHUNK_SECONDS
        size = min(2 * size, _LARGEST_CHUNK) if quick else max(size // 2, 1)


def _on_workers(
    items: list[Any], meta: tuple[Any, bool], backend: str, options: Any, watched: bool
) -> Iterator[list[Any]]:
    if backend == "dask":
        require_extra("dask", "dask")
    size = max(1, min(len(items) // _FEWEST_CHUNKS, _LARGEST_CHUNK))
    chunks = [items[k : k + size] for k in range(0, len(items), size)]
    # A backend reports only when a whole call ends, so a visible bar needs several calls.
    each_round = max(len(chunks) // _PROGRESS_STEPS, _FEWEST_CHUNKS) if watched else len(chunks)
    for first in range(0, len(chunks), each_round):
        done = deque(_run_round(chunks[first : first + each_round], meta, backend, options))
        while done:  # so that each packed chunk is freed as it is opened
            results = done.popleft()
            yield cloudpickle.loads(results) if isinstance(results, bytes) else results


def eager_backend(config: dict[str, Any]) -> tuple[Any, Any]:
    """Return the backend of a forecaster's ``config``, as one that returns results, and its options."""
    backend = config["backend:parallel"]
    return {"None": None, "dask_lazy": "dask"}.get(backend, backend), config[
        "backend:parallel:params"
    ]


def in_chunks(
    config: dict[str, Any],
    progress: bool,
    skip: bool,
    job: Callable[[list[Any]], list[Any]],
    tasks: dict[Key, Any],
) -> dict[Key, Any]:
    """Each series' result. ``job`` maps a chunk of tasks to their results or errors.

    The first error is raised with its series' name. With ``skip``, it is that series' result.
    """
    items, meta = list(tasks.items()), (job, skip)
    if len(items) == 1:
        return {items[0][0]: _run_chunk(items, meta)[0]}
    backend, options = eager_backend(config)
    results, hidden = [], None if progress else True
    with tqdm(
        total=len(items), unit="series", disable=hidden, delay=_QUIET_SECONDS, leave=False
    ) as bar:
        if backend:
            chunks = _on_workers(items, meta, backend, options, not bar.disable)
        else:
            chunks = _in_this_process(items, meta)
        for done in chunks:
            results += done
            bar.update(len(done))
    return dict(zip(tasks, results, strict=True))


def _one_by_one(job: Callable[..., Any], tasks: list[Any]) -> list[Any]:
    return [attempt(job, *arguments) for arguments in tasks]


def for_each(
    config: dict[str, Any],
    progress: bool,
    skip: bool,
    job: Callable[..., Any],
    tasks: dict[Key, Any],
) -> dict[Key, Any]:
    """As ``in_chunks``, for a ``job(*task)`` of one series."""
    return in_chunks(config, progress, skip, partial(_one_by_one, job), tasks)
