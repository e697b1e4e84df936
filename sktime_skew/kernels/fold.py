"""The filter for Naveau's folded autoregressive component.

Given the last V the step is linear and Gaussian. So the Kalman steps carry a column for each V,
and one for what the fold adds to S; quadrature over V then collapses the columns.

The data cannot tell a folded V from its mirror image, so V's law may have two peaks. Each draw
therefore takes two neighbouring lanes: one normal for the first component's last V having been
left alone, and one for its having been folded.
"""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.kalman import (
    Batch,
    add_noise,
    correct,
    observe,
    predict,
    project,
    record_moments,
)
from sktime_skew.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    broadcast,
    if_less,
    lane,
    sqrt,
    with_lane,
)
from sktime_skew.kernels.smoother import dot
from sktime_skew.kernels.special import (
    exp,
    larger,
    log,
    log_cdf_and_hazard,
    normal_pdf_cdf,
    normal_tail_point,
    smaller,
)
from sktime_skew.kernels.system import Filters, System, exchange, start

_REACH = 4.8  # standard deviations of V that the quadrature spans
_DEEPEST = 8.0  # standard deviations past the joint; the model has no mass so far out
_LEAK = 1e-12  # the least share of each node in the other peak, which is thus never empty
_SHARPNESS = 16.0  # how fast that share falls from a half as L leaves zero
TRANSITION, MEAN, VARIANCE, LOADINGS = range(4)  # columns of a component's parameters


class Folding(NamedTuple):
    parameters: Array  # (groups, l, 3 + r) L, mu, Sigma and P, where they do not vary in time
    now: Array  # (l, 3 + r) the same at the step in hand
    nodes: Array  # (n or 1, nodes, c) the prior weight, then the value of each column
    weights: Array  # (2, nodes) given the row; then within one peak
    moments: Array  # (c, c)
    spare: Array  # (2, size) packed states


@helper
def _masses(k: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the mass below k with its log, and the smaller of the two tails. All nodes share them."""
    log_below = log_cdf_and_hazard(k)[0]
    return exp(log_below), log_below, larger(normal_pdf_cdf(-absolute(k))[1], broadcast(1e-300))


@inlined
def fold(z: Lanes, k: Lanes, masses: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    """Lemma 4: map a standard normal z onto the standard normal given z <= k."""
    (below, log_below, tail), sign = masses, if_less(0.0, k, -1.0, 1.0)
    # How far z lies through the mass that is folded, measured from whichever tail is accurate.
    beyond = normal_pdf_cdf(sign * z)[1]
    through = sign * (beyond - tail) / if_less(0.0, k, tail, 1.0 - 2.0 * tail)
    through = smaller(larger(through, broadcast(1e-16)), broadcast(1.0))
    # The normal quantile at p, from its nearer tail.
    p = below * through
    nearer = log(if_less(p, 0.5, through, larger(1.0 - p, broadcast(1e-17))))
    folded = if_less(p, 0.5, -1.0, 1.0) * normal_tail_point(
        nearer + if_less(p, 0.5, log_below, 0.0)
    )
    # A mirror with no end would feed V back at twice L, and after a spike the filter would diverge.
    mirrored = larger(-z, k - _DEEPEST)
    return if_less(k, z, if_less(0.0, k, folded, if_less(z, -k, folded, mirrored)), z)


@kernel
def fold_all(values: Array, joints: Array) -> None:
    z, k = as_lanes(values), as_lanes(joints)
    for i in range(len(z)):
        z[i] = fold(z[i], k[i], _masses(k[i]))


@helper
def _combine(filters: Filters, target: int, keep: Lanes, source: int, weight: Lanes) -> None:
    """Replace one state by ``keep`` times itself plus ``weight`` times another."""
    mean, cov = filters.mean, filters.cov
    variance = keep * keep * cov[target, target] + weight * weight * cov[source, source]
    variance += 2.0 * keep * weight * cov[min(target, source), max(target, source)]
    for j in range(len(cov)):
        a, b = min(target, j), max(target, j)
        cov[a, b] = keep * cov[a, b] + weight * cov[min(source, j), max(source, j)]
    cov[target, target] = variance
    for j in range(mean.shape[1]):
        mean[target, j] = keep * mean[target, j] + weight * mean[source, j]


@helper
def _split(filters: Filters, state: int, column: int) -> None:
    """Condition on one state, moving its variance into a column of the mean."""
    for j in range(len(filters.gain)):
        filters.gain[j] = filters.cov[min(state, j), max(state, j)]
    for j in range(len(filters.error)):
        filters.error[j] = 0.0
    variance = larger(filters.gain[state], broadcast(1e-300))
    filters.error[column] = sqrt(variance)
    correct(filters, 1.0 / variance)


@helper
def _expand(
    nodes: Lanes,
    count: int,
    rule: Array,
    row: Lanes,
    i: int,
    psi: Lanes,
    sd: Lanes,
    k: Lanes,
    L: Lanes,
) -> None:
    """Give each of the first ``count`` nodes a set of nodes for component i, split at the joints.

    ``row`` gives V from the columns. Unconditionally it has mean ``psi`` and this ``sd``.
    """
    size, components, masses = 3 * len(rule), (len(row) - 1) // 2, _masses(k)
    for parent in range(count - 1, -1, -1):
        centre, weight = row[0], nodes[parent, 0]
        for j in range(1, i + 1):
            centre += row[j] * nodes[parent, j]
        low = smaller(
            larger((psi + k * sd - centre) / row[i + 1], broadcast(-_REACH)), broadcast(_REACH)
        )
        high = if_less(0.0, k, 0.5 * (low + _REACH), (psi - k * sd - centre) / row[i + 1])
        high = smaller(larger(high, low), broadcast(_REACH))
        total, first, second = broadcast(0.0), broadcast(0.0), broadcast(0.0)
        for child in range(size - 1, -1, -1):
            node, piece = nodes[parent * size + child], child // len(rule)
            left = broadcast(-_REACH) if piece == 0 else low if piece == 1 else high
            width = (low if piece == 0 else high if piece == 1 else broadcast(_REACH)) - left
            for j in range(len(node)):
                node[j] = nodes[parent, j]
            z = left + width * rule[child % len(rule), 0]
            node[0], node[i + 1] = width * rule[child % len(rule), 1] * exp(-0.5 * z * z), z
            score = (centre + row[i + 1] * z - psi) / sd
            node[components + i + 1] = (
                L * sd * (score - fold(score, k, masses)) if piece else broadcast(0.0)
            )
            total, first, second = total + node[0], first + node[0] * z, second + node[0] * z * z
        # Give the nodes exactly the normal's mean and variance, so that no error builds up.
        first /= total
        scale = 1.0 / sqrt(second / total - first * first)
        for child in range(parent * size, (parent + 1) * size):
            nodes[child, 0] *= weight / total
            nodes[child, i + 1] = (nodes[child, i + 1] - first) * scale


@helper
def _reweigh(deviance: Lanes, nodes: Lanes, weights: Lanes) -> Lanes:
    """Bayes' rule on the nodes. Returns the log density of the row."""
    top, total = broadcast(-np.inf), broadcast(0.0)
    for n in range(len(nodes)):
        value = deviance[0, 0]
        for i in range(1, len(deviance)):
            inner = 2.0 * deviance[0, i]
            for j in range(1, len(deviance)):
                inner += deviance[i, j] * nodes[n, j]
            value += inner * nodes[n, i]
        weights[n] = if_less(0.0, nodes[n, 0], -0.5 * value, -np.inf)
        top = larger(top, weights[n])
    for n in range(len(nodes)):
        weights[n] = nodes[n, 0] * exp(weights[n] - top)
        total += weights[n]
    for n in range(len(nodes)):
        weights[n] /= total
    return top + log(total)


@helper
def _collapse(filters: Filters, nodes: Lanes, weights: Lanes, moments: Lanes) -> None:
    """Fold the columns back into the mean and covariance. ``moments[0]`` is their mean."""
    mean, (p, c), product = filters.mean, filters.mean.shape, filters.error
    for i in range(c):
        for j in range(c):
            moments[i, j], filters.deviance[i, j] = broadcast(0.0), broadcast(0.0)
    for n in range(len(nodes)):
        for j in range(1, c):
            moments[0, j] += weights[n] * nodes[n, j]
    for n in range(len(nodes)):
        for i in range(1, c):
            for j in range(1, c):
                moments[i, j] += (
                    weights[n] * (nodes[n, i] - moments[0, i]) * (nodes[n, j] - moments[0, j])
                )
    product[0] = 0.0
    for i in range(p):
        for j in range(1, c):
            product[j] = dot(moments[j], mean[i])
        for j in range(i, p):
            filters.cov[i, j] += dot(product, mean[j])
        mean[i, 0] += dot(moments[0], mean[i])
        for j in range(1, c):
            mean[i, j] = 0.0


@inlined
def _partner(values: Lanes) -> Lanes:
    """The other lane of each pair."""
    result = values
    for i in range(WIDTH):
        result = with_lane(result, i, lane(values, i ^ 1))
    return result


@helper
def _merge(filters: Filters, packed: Lanes, peak_weight: Lanes) -> None:
    """Match the moments of a mixture with this ``share`` of the partner's ``packed`` state."""
    (p, c), gap = filters.mean.shape, filters.gain
    for i in range(p):
        gap[i] = _partner(packed[c * c + i * c]) - filters.mean[i, 0]
        filters.mean[i, 0] += peak_weight * gap[i]
    k = c * c + p * c
    for i in range(p):
        for j in range(i, p):
            between = (1.0 - peak_weight) * gap[i] * gap[j]
            filters.cov[i, j] += peak_weight * (_partner(packed[k]) - filters.cov[i, j] + between)
            k += 1


@helper
def _collapse_peak(filters: Filters, folding: Folding, nodes: Lanes, separate: bool) -> Lanes:
    """Collapse the nodes of each lane's ``own`` peak, or of its partner's. Returns their mass."""
    posterior, weights, mass = folding.weights[0], folding.weights[1], broadcast(0.0)
    # As L nears zero the fold does nothing, and a sharp cut would only distort the one peak.
    L = folding.now[0, TRANSITION]
    unfolded = leak = larger(0.5 * exp(-_SHARPNESS * L * L), broadcast(_LEAK))
    for i in range(0 if separate else 1, WIDTH, 2):
        unfolded = with_lane(unfolded, i, 1.0 - lane(leak, i))
    for n in range(len(nodes)):
        weights[n] = posterior[n] * (unfolded if 3 * n < len(nodes) else 1.0 - unfolded)
        mass += weights[n]
    for n in range(len(nodes)):
        weights[n] /= mass
    _collapse(filters, nodes, weights, folding.moments)
    return mass


@helper
def _regroup(filters: Filters, folding: Folding, nodes: Lanes, peak_weight: Lanes) -> Lanes:
    """Gather both lanes' nodes into the new peaks. Returns each peak's new ``share``."""
    before, given, saving = folding.spare[0], folding.spare[1], len(nodes) > 0
    exchange(filters, before, saving)
    received = _partner(peak_weight * _collapse_peak(filters, folding, nodes, not saving))
    exchange(filters, given, saving)
    exchange(filters, before, not saving)
    peak_weight = peak_weight * _collapse_peak(filters, folding, nodes, saving) + received
    _merge(filters, given, received / peak_weight)
    return peak_weight


@helper
def _observe_row(system: System, filters: Filters, y: Array, t: int) -> bool:
    """Returns whether the row had a value."""
    seen = False
    for series in range(system.observation.shape[1]):
        if not np.isnan(y[t, series]):
            observe(filters, project(system, filters, t, series, broadcast(y[t, series])))
            seen = True
    return seen


@inlined
def _read_parameters(constant: Lanes, y: Array, t: int, now: Lanes) -> None:
    components, size = now.shape
    for i in range(components):
        for j in range(size):
            given = y[t, size - LOADINGS + i * size + j]
            now[i, j] = constant[i, j] if np.isnan(given) else broadcast(given)


@kernel
def run_fold(
    system: System,
    draws: Array,
    y: Array,
    work: Batch,
    resume: bool,
    predicted: bool,
    given: Folding,
    rule: Array,
    first: int,
    linear: bool,
    paired: bool,
) -> None:
    """As ``run_filter``. From state ``first`` on come each V, each S, and each series' P S.

    After its r values, a row of ``y`` holds the time-varying parameters, NaN for the others. A
    packed state ends with each V's unconditional mean and variance, the peak's weight, and the
    log-likelihood. Filtered moments are recorded for the two peaks together. Unless the lanes are
    ``paired``, each is a draw of its own, with one peak; only its log-likelihood is then of use.
    """
    theta, batch, folding = as_lanes(draws), as_lanes(work), as_lanes(given)
    filters, now, one = batch.filters, folding.now, broadcast(1.0)
    count, r = len(now), system.observation.shape[1]
    for group in range(len(theta)):
        start(system, theta[group], filters)
        packed = batch.states[group]
        extra = len(packed) - 2 * count - 2
        if resume:
            exchange(filters, packed, not resume)
        else:
            packed[len(packed) - 2], packed[len(packed) - 1] = (
                broadcast(1.0 - 0.5 * paired),
                broadcast(0.0),
            )
            for i in range(count):
                packed[extra + i] = filters.mean[first + i, 0]
                packed[extra + count + i] = filters.cov[first + i, first + i]
        for t in range(len(y)):
            _read_parameters(folding.parameters[group], y, t, now)
            nodes, used = folding.nodes[t if len(folding.nodes) > 1 else 0], 1 + 0 * t
            nodes[0, 0] = packed[len(packed) - 2]
            for i in range(count):
                L = now[i, TRANSITION]
                v = first + i
                psi = packed[extra + i]
                omega = packed[extra + count + i]
                # Given no start, V takes the stationary law of the first step's parameters.
                psi = if_less(0.0, omega, psi, now[i, MEAN] / (1.0 + L))
                filters.mean[v, 0] = if_less(0.0, omega, filters.mean[v, 0], psi)
                filters.cov[v, v] += if_less(0.0, omega, 0.0, now[i, VARIANCE] / (1.0 - L * L))
                omega = if_less(0.0, omega, omega, filters.cov[v, v])
                next_psi, next_omega = now[i, MEAN] - L * psi, L * L * omega + now[i, VARIANCE]
                joint = (omega * L / next_omega * next_psi - psi) / sqrt(omega)
                packed[extra + i], packed[extra + count + i] = next_psi, next_omega
                _split(filters, v, i + 1)
                _expand(nodes, used, rule, filters.mean[v], i, psi, sqrt(omega), joint, L)
                used *= 3 * len(rule)
            predict(system, filters, t)
            add_noise(system, filters, one, one)
            for i in range(count):
                v, s = first + i, first + count + i
                _combine(filters, v, -now[i, TRANSITION], s, one)
                filters.mean[v, 0] += now[i, MEAN]
                filters.cov[v, v] += now[i, VARIANCE]
                _combine(filters, s, one, v, one)
                filters.mean[s, count + i + 1] = 1.0
                for series in range(r):
                    _combine(filters, first + 2 * count + series, one, s, now[i, LOADINGS + series])
            if len(batch.trace.mean) and predicted:
                record_moments(filters, batch.trace, t)
            spare, weights = folding.spare[0], folding.weights[0]
            if linear:
                exchange(filters, spare, linear)
            seen = _observe_row(system, filters, y, t)
            separate = _reweigh(filters.deviance, nodes, weights)
            density = separate
            if paired:
                top = larger(separate, _partner(separate))
                density = top + log(exp(separate - top) + exp(_partner(separate) - top))
            packed[len(packed) - 1] += density
            if linear:  # Proposition 8: match moments first, then take a Kalman step
                exchange(filters, spare, not linear)
                _reweigh(filters.deviance, nodes, weights)
                _collapse(filters, nodes, weights, folding.moments)
                _observe_row(system, filters, y, t)
            if (
                seen and paired and not linear
            ):  # with no value each peak stays normal, as V is linear
                packed[len(packed) - 2] = _regroup(filters, folding, nodes, exp(separate - density))
            else:
                _collapse(filters, nodes, weights, folding.moments)
            if len(batch.trace.mean) and not predicted:
                exchange(filters, spare, not predicted)
                _merge(filters, spare, _partner(packed[len(packed) - 2]))
                record_moments(filters, batch.trace, t)
                exchange(filters, spare, predicted)
        exchange(filters, packed, group >= 0)
