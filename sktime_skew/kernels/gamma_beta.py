"""Gamerman's filter for a gamma-distributed level that is discounted at each step.

With p(y | mu) = a(y) mu^b(y) exp(-mu c(y)), mu = level * g, and the discount w:

    prior       A = w * shape,  B = w * rate
    posterior   shape = A + b(y),  rate = B + g c(y)

Overdispersed counts have mu = level * g * shock, for an independent gamma shock of mean one and
variance v (Berry and West, 2020). The product is matched to a gamma law by its mean and variance,
and the level takes only its part of the update. That part gives the best linear estimate of it:

    forecast    the gamma law with shape A / s and rate B / s,  s = 1 + v (A + 1)
    posterior   shape = A + k y,  rate = B + k g,  k = 1 / (1 + v g (A + 1) / B)

With v = 0 these are the exact equations above.
"""

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import inlined, kernel
from sktime_skew.kernels.lanes import Lanes, broadcast, if_less
from sktime_skew.kernels.special import exp, larger, log, log_gamma, smaller

# Zeros and gaps would discount the shape until it underflows. Discounting stops here.
LEAST_SHAPE = 1e-8


@inlined
def log_one_plus(x: Lanes) -> Lanes:
    return if_less(x, 1e-4, x * (1.0 - x * (0.5 - x * (1 / 3))), log(1.0 + x))


@inlined
def log_evidence(shape: Lanes, rate: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """The log of E[mu^b exp(-mu c)] for a gamma-distributed mu: Theorem 1, item 3."""
    ratio = log_gamma(shape + b) - log_gamma(shape)
    return ratio - shape * log_one_plus(c / rate) - b * log(rate + c)


@kernel
def run_gamma_beta(
    discounts: Array,
    shocks: Array,
    ageing: Array,
    seen: Array,
    terms: Array,
    states: Array,
    record: Array,
) -> None:
    """Move ``states`` (3, groups, WIDTH), the shape, rate and log evidence, through the rows.

    A row's discount is the draw's to a power, times a factor; ``ageing`` (2, n) holds the two.
    ``terms`` (2, n, groups, WIDTH) holds b(y) and g c(y). ``record`` (n or 0, 3, groups, WIDTH)
    gets each row's discount, and the shape and rate after it. ``shocks`` (groups or 0, WIDTH) holds v.
    """
    v = as_lanes(shocks)
    w, given, state, out = as_lanes(discounts), as_lanes(terms), as_lanes(states), as_lanes(record)
    for group in range(len(w)):
        shape, rate, evidence = state[0, group], state[1, group], state[2, group]
        for t in range(len(seen)):
            power, factor = ageing[0, t], ageing[1, t]
            discount = factor * (w[group] if power == 1.0 else exp(power * log(w[group])))
            floored = larger(discount, smaller(LEAST_SHAPE / shape, broadcast(1.0)))
            discount = if_less(0.0, shape, floored, discount)  # a vague start has no shape to lose
            shape, rate = discount * shape, larger(discount * rate, broadcast(1e-200))
            if seen[t]:
                b, c = given[0, t, group], given[1, t, group]
                excess = v[group] * (shape + 1.0) if len(v) else broadcast(0.0)
                evidence += log_evidence(shape / (1.0 + excess), rate / (1.0 + excess), b, c)
                k = 1.0 / (1.0 + excess * c / rate)
                shape, rate = shape + k * b, rate + k * c
            if len(out):
                out[t, 0, group], out[t, 1, group], out[t, 2, group] = discount, shape, rate
        state[0, group], state[1, group], state[2, group] = shape, rate, evidence
