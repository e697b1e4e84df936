"""Forecasts and simulates one series, with the few linear draws that its fit carries."""

from typing import NamedTuple

from sktime_skew._types import Array
from sktime_skew.kernels import box_cox_mixture as mixture
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import kernel
from sktime_skew.kernels.lanes import broadcast, sqrt
from sktime_skew.kernels.shared_gains import (
    GAIN,
    MEANS,
    OBSERVED,
    SCALE_SHAPE,
    SEASON,
    VARIANCE,
    correct_cov,
    error_width,
    mean_kept,
    move,
    observe,
    predict_cov,
    reset,
    signal,
    start_cov,
    student,
)


class CarriedDraws(NamedTuple):
    """One series' draws, with the workspace of their filter."""

    theta: Array  # (groups, PARAMETERS)
    standards: Array  # (groups, 3) each draw's transform, centre and unit
    cov: Array  # (states, states)
    row: Array  # (GAIN + states,)
    kept: Array  # (MEANS + states,)


@kernel
def predict_rows(
    y: Array,
    flags: Array,
    future: int,
    knee: float,
    given: CarriedDraws,
    components: Array,
    variances: Array,
) -> None:
    """The law of each of the last rows of ``y``, given the values before it.

    Rows from ``future`` on are missing. ``components`` is (rows, groups, 5), and ``variances``
    (rows, groups) are those at a scale of one.
    """
    draws, out, unscaled = as_lanes(given), as_lanes(components), as_lanes(variances)
    cov, row, kept, skipped = draws.cov, draws.row, draws.kept, len(y) - len(out)
    for group in range(len(draws.theta)):
        theta, standard = draws.theta[group], draws.standards[group]
        start_cov(theta, cov)
        reset(theta, kept)
        shape, seen, first_variance = theta[SCALE_SHAPE], 0, broadcast(0.0)
        for t in range(len(y)):
            predict_cov(theta, cov, t, flags[t])
            move(theta, kept, MEANS)
            shape = correct_cov(theta, cov, t, flags[t], seen, shape, row)
            mean = signal(kept, MEANS, len(cov) - SEASON, t)
            if t <= future:
                first_variance = row[VARIANCE]
            if t >= skipped:
                part, (scale, tail) = out[t - skipped, group], student(theta, row, kept)
                growth = (
                    standard[2]
                    * standard[2]
                    * tail
                    * tail
                    * scale
                    * (row[VARIANCE] - first_variance)
                )
                part[mixture.LOC] = mean_kept(standard[1] + standard[2] * mean, growth, standard[0])
                part[mixture.SCALE] = standard[2] * error_width(scale * row[VARIANCE], tail)
                part[mixture.TAIL], part[mixture.TRANSFORM] = tail, standard[0]
                unscaled[t - skipped, group] = row[VARIANCE]
            if flags[t] & OBSERVED:
                z = (mixture.forward(y[t], standard[0], knee)[0] - standard[1]) / standard[2]
                observe(theta, row, kept, z - mean)
                seen += 1


@kernel
def simulate_errors(flags: Array, given: CarriedDraws, paths: Array, errors: Array) -> None:
    """Turn independent normal ``errors`` (groups, steps, paths) into paths of forecast errors,
    at a scale of one. ``flags`` covers past and future, and ``paths`` (paths, states) is workspace.

    Each step draws an innovation, and filters it.
    """
    draws, states, out = as_lanes(given), as_lanes(paths), as_lanes(errors)
    cov, row, period, past = (
        draws.cov,
        draws.row,
        len(draws.cov) - SEASON,
        len(flags) - out.shape[1],
    )
    for group in range(len(draws.theta)):
        theta = draws.theta[group]
        start_cov(theta, cov)
        for t in range(len(flags)):
            predict_cov(theta, cov, t, flags[t])
            correct_cov(theta, cov, t, flags[t], t, theta[SCALE_SHAPE], row)
            for path in range(out.shape[2] if t >= past else 0):
                state, innovation = states[path], out[group, t - past, path] * sqrt(row[VARIANCE])
                for i in range(len(cov) if t == past else 0):
                    state[i] = 0.0
                move(theta, state, 0)
                out[group, t - past, path] = signal(state, 0, period, t) + innovation
                for i in range(len(cov)):
                    state[i] += row[GAIN + i] * innovation
