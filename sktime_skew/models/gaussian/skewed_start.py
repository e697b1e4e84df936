"""The laws of the starting state. Each is N(m + B u, C) for some truncated normal u."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.laws.normal_mixture import truncated_moments
from sktime_skew.laws.orthant import Orthant, Pieces, orthant_pieces
from sktime_skew.laws.selection import Joint
from sktime_skew.laws.two_piece import two_piece_scales
from sktime_skew.models.statespace.linear import Linear
from sktime_skew.records import saved

MOST_DIRECTIONS = 8
_MOST_LEAN = 0.8  # a search that starts nearer a bound stays there


class Start(NamedTuple):
    """On each side's orthant, u has density proportional to exp(linear u - u precision u / 2)."""

    mean: Array  # (p,)
    loading: Array  # (p, k)
    cov: Array  # (p, p)
    precision: Array  # (sides, k, k): for u > 0, then for u < 0
    linear: Array  # (k,)
    user_scale: Array  # (k, 1 + k) times (1, u) is u as the estimator's arguments describe it
    arguments: Named  # the estimator's own, with the defaults filled in

    def pieces(self, deviance: Array) -> Pieces:
        """The law of u given data with this ``deviance`` (..., c, c), not normalised."""
        if len(self.linear) == 1:
            signs = np.array([1.0, -1.0])[: len(self.precision)]
            sd = 1 / np.sqrt(self.precision[:, 0, 0] + deviance[..., 1, 1:])
            bound = signs * (self.linear - deviance[..., 0, 1:]) * sd
            log_weight = special.log_ndtr(bound) + 0.5 * bound**2 + np.log(sd)
            return Pieces(
                log_weight, (signs * sd * bound)[..., None], (signs * sd)[..., None], bound
            )
        linear, cov = self._posterior(deviance)
        mean, root = (cov @ linear[..., None])[..., 0], np.linalg.cholesky(cov)
        pieces = orthant_pieces(mean, cov)
        terms = 0.5 * linear * mean + np.log(np.diagonal(root, axis1=-2, axis2=-1))
        return pieces._replace(log_weight=pieces.log_weight + terms.sum(axis=-1, keepdims=True))

    def through(self, deviance: Array, mean: Array, cov: Array) -> tuple[Array, list[Joint]]:
        """Each side's weight, and its law of a vector that is N(mean (1, u), cov) given u."""
        sides, joints = len(self.precision), []
        for side, sign in enumerate((1.0, -1.0)[:sides]):
            linear, u_cov = self._posterior(deviance, side)
            u_mean, cross = u_cov @ linear, mean[:, 1:] @ u_cov
            normal = mean @ np.append(1, u_mean), cov + cross @ mean[:, 1:].T
            joints.append(Joint(*normal, sign * cross, sign * u_mean, u_cov))
        return self.pieces(deviance).weights() if sides > 1 else np.ones(1), joints

    def _posterior(self, deviance: Array, side: int = 0) -> tuple[Array, Array]:
        cov = np.linalg.inv(self.precision[side] + deviance[..., 1:, 1:])
        return self.linear - deviance[..., 0, 1:], cov

    def sample(self, deviance: Array, picks: Array, rng: np.random.Generator) -> Array:
        """An exact draw of u for each of the ``picks`` among the draws' deviances."""
        u = np.empty((len(picks), len(self.linear)))
        if len(self.linear) == 1:
            pieces = self.pieces(deviance[picks])
            side = np.argmax(pieces.log_weight + rng.gumbel(size=pieces.bound.shape), axis=1)
            _, base, direction, bound = (part[np.arange(len(picks)), side] for part in pieces)
            log_p = special.log_ndtr(bound) - rng.standard_exponential(len(picks))
            return base - direction * special.ndtri_exp(log_p)[:, None]
        for draw in np.unique(picks) if len(self.linear) else ():
            linear, cov = self._posterior(deviance[draw])
            u[picks == draw] = Orthant(cov @ linear, cov).sample(np.sum(picks == draw), rng)
        return u


def lean(y: Array) -> float:
    """Which way the opening values of the first series lean, from -0.8 to 0.8."""
    opening = y[~np.isnan(y[:, 0]), 0][:12]
    gaps = opening - opening.mean()
    if len(opening) < 3 or not gaps.any():
        return 0.0
    return float(_MOST_LEAN * np.tanh(np.mean((gaps / gaps.std()) ** 3)))


def _first_states(linear: Linear) -> Array:
    """The starting sd of each series' level, or of the first state, and zero elsewhere."""
    chosen = np.arange(linear.p) < max(1, len(linear.structure.of("level")))
    return chosen * np.sqrt(np.diag(linear.cov)[: linear.p])


def _one_direction(
    linear: Linear,
    start: "TwoPieceStart | Extended",
    offset: float,
    precision: list[float],
    slope: float,
    mean_u: float,
) -> Start:
    """The start m + loading (offset + scale u), from arguments whose defaults are filled in."""
    p, default, scale = linear.p, start.loading is None, start.scale
    sign = -1.0 if len(precision) == 1 and linear.scales.lean < 0 else 1.0
    loading = (
        sign * _first_states(linear) if default else checks.vector("loading", start.loading, p)
    )
    if default and linear.spec.initial_mean is None:
        # A skew that nobody asked for must not move the start away from the data.
        linear.mean[:p] -= loading * (offset + scale * mean_u)
    normal = linear.mean[:p] + loading * offset, loading[:, None] * scale, linear.cov[:p, :p]
    u = np.reshape(precision, (-1, 1, 1)), np.array([slope]), np.array([[offset, scale]])
    return Start(*normal, *u, start._replace(loading=loading)._asdict())


@saved("two-piece start")
class TwoPieceStart(NamedTuple):
    """u is two-piece normal (Aliverti et al., 2023)."""

    loading: Any
    loc: float
    scale: float
    asymmetry: float | None
    asymmetry_form: str

    def start(self, linear: Linear) -> Start:
        lean, form = linear.scales.lean, self.asymmetry_form
        default = lean if form == "additive" else np.sqrt((1 - lean) / (1 + lean))
        asymmetry = default if self.asymmetry is None else self.asymmetry
        above, below = map(float, two_piece_scales(asymmetry, form))
        filled, mean_u = self._replace(asymmetry=asymmetry), np.sqrt(2 / np.pi) * (above - below)
        return _one_direction(linear, filled, self.loc, [above**-2, below**-2], 0.0, mean_u)


@saved("extended start")
class Extended(NamedTuple):
    """u is a normal truncated to be positive (Cabral et al., 2014)."""

    loading: Any
    loc: float
    scale: float

    def start(self, linear: Linear) -> Start:
        bound = self.loc / self.scale
        mean_u = bound + float(truncated_moments(np.array(bound))[0])
        return _one_direction(linear, self, 0.0, [1.0], bound, mean_u)


@saved("closed start")
class Closed(NamedTuple):
    """The start is closed skew-normal (Naveau et al., 2005, section 3.1)."""

    skew_matrix: Any
    skew_mean: Any
    skew_cov: Any

    def start(self, linear: Linear) -> Start:
        p = linear.p
        mean, cov = linear.mean[:p], linear.cov[:p, :p]
        if self.skew_matrix is None:
            sd = _first_states(linear)
            strength = -2.0 if linear.scales.lean < 0 else 2.0
            D = np.divide(strength, sd, out=np.zeros(p), where=sd > 0)[None]
        else:
            D = checks.finite("skew_matrix", self.skew_matrix)
            D = D * np.eye(p) if D.ndim == 0 else np.atleast_2d(D)
        k = len(D)
        if D.shape != (k, p) or not 1 <= k <= MOST_DIRECTIONS:
            raise ValueError(
                f"skew_matrix must have shape (directions, {p}), with 1 to {MOST_DIRECTIONS} "
                f"directions; got {D.shape}."
            )
        nu = checks.vector("skew_mean", 0.0 if self.skew_mean is None else self.skew_mean, k)
        delta = checks.covariance(
            "skew_cov", 1.0 if self.skew_cov is None else self.skew_cov, k, True
        )
        # B and C come from this covariance, so a stationary one must not replace part of it later.
        linear.start_weakly(np.abs(D).sum(axis=0) > 0)
        S = delta + D @ cov @ D.T
        sd, B = np.sqrt(np.diag(S)), np.linalg.solve(S, D @ cov).T
        precision = np.linalg.inv(S / np.outer(sd, sd))
        if self.skew_matrix is None and linear.spec.initial_mean is None:
            mean -= B @ (sd * truncated_moments(-nu / sd)[0])
        arguments = Closed(D, nu, delta)._asdict()
        u = precision[None], -precision @ (nu / sd), np.diag(sd, 1)[:k]
        return Start(mean + B @ nu, B * sd, cov - B @ S @ B.T, *u, arguments)


def gaussian_start(linear: Linear) -> Start:
    p, no_u = linear.p, (np.zeros((1, 0, 0)), np.zeros(0), np.zeros((0, 1)))
    return Start(linear.mean[:p], np.zeros((p, 0)), linear.cov[:p, :p], *no_u, {})
