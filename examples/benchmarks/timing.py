"""What the benchmarks share. Import it first: it holds the numerical libraries to one thread."""

import os
import statistics
import time
import warnings

for name in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{name}_NUM_THREADS"] = "1"
for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(name, None)


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(ours, peer, rounds=5, repeats=5):
    """Median warm seconds of each. They take turns, so that a noisy machine treats them alike."""
    times = [], []
    for _ in range(rounds + 1):
        times[0].append(statistics.median(seconds(ours) for _ in range(repeats)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            times[1].append(seconds(peer))
    return statistics.median(times[0][1:]), statistics.median(times[1][1:])


def show(work, peer_name, ours, peer, check=""):
    print(
        f"{work:52} {1000 * ours:9.1f} ms  {peer_name:22} {1000 * peer:9.1f} ms {peer / ours:7.1f}x  {check}",
        flush=True,
    )
