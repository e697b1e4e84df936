"""The linear model with skew-t shocks on the observation, the level, or both."""

import numpy as np

from sktime_skew._types import Array, Plain
from sktime_skew.kernels.shocks import LEVEL, NOTHING, Form
from sktime_skew.laws import nodes
from sktime_skew.models import parameters as par
from sktime_skew.models.backward import backward_chain
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.linear import Linear
from sktime_skew.models.shocks import Noise, ShockModel

DISCOUNT = par.bounded("discount", 0.7, 1, 2, 1)
# Each prior is densest at, or leans toward, the Gaussian model.
_OWN = [
    par.bounded("skewness", -0.9995, 0.9995, 1.5, 1.5),
    par.bounded("inverse_df", 0, 0.4, 1, 2),
    DISCOUNT,
]


class SkewT(ShockModel):
    name = "skew_t"
    note = "The filter matches the state's first two moments at each step, so its likelihood is approximate."

    def __init__(self, settings: Plain, scales: Plain) -> None:
        super().__init__(settings, scales)
        self.linear = linear = Linear(settings, scales)
        skewed, df = settings["skewed"], settings["df"]
        if skewed != "observation" and (
            linear.structure.trend is None or linear.noises.noisy[0, 1:].any()
        ):
            raise ValueError(
                f"skewed={skewed!r} needs a trend, whose level's noise is uncorrelated with the "
                'other states\'. Use skewed="observation".'
            )
        self.fixed = {name: settings[name] for name in ("skewness", "discount")}
        self.fixed["inverse_df"] = None if df is None else 1 / df
        self.space = linear.space([own for own in _OWN if self.fixed[own.name] is None])
        self.system = linear.template(linear.mean[:, None], linear.cov)
        self.form = Form(
            NOTHING if skewed == "observation" else LEVEL, skewed == "level", True, linear.p
        )
        self.heavy_tailed = df != np.inf or settings["discount"] != 1
        # Estimating in the direction of the first move makes a negated series an exact mirror.
        oriented = settings["skewness"] is None and "skewness" not in settings["priors"]
        self.direction = scales["direction"] if oriented else 1.0

    @classmethod
    def calibrate(cls, settings: Plain, data: Data) -> Plain:
        moves = np.diff(data.y[~np.isnan(data.y)])
        return super().calibrate(settings, data) | {
            "direction": float(np.sign([*moves[moves != 0][:1], 1][0]))
        }

    def _noise(self, theta: Array) -> Noise:
        named, skewed = self._named(theta), self.settings["skewed"]
        doubt = (1 - named["discount"]) / named["discount"]
        shock = nodes.skew_t(
            self.direction * named["skewness"], named["inverse_df"], doubt, self.heavy_tailed
        )
        normal = nodes.normal(len(theta))
        state = normal if skewed == "observation" else shock
        obs = normal if skewed == "level" else shock
        if skewed == "both":  # the doubt about the scale counts once
            state = nodes.skew_t(
                self.direction * named["skewness"],
                named["inverse_df"],
                0 * doubt,
                self.settings["df"] != np.inf,
            )
        return Noise(obs, state, named["discount"], nodes.widened(named["inverse_df"], doubt))

    def report(self, theta: Array) -> dict[str, Array]:
        named = super().report(theta)
        return {name: v * self.direction if name == "skewness" else v for name, v in named.items()}

    def states(self, draws: Draws, past: Data, kind: str) -> tuple[Array, Array]:
        return self._filtered_states(draws, past, kind)

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        chain = backward_chain(self, draws, past, list(range(self.linear.p)))
        return chain.sample(self._own_states(self.system)[0], count, rng) + self._state_shift

    def components(
        self, draws: Draws, past: Data, future: Data, rows: Array, levels: Array
    ) -> dict[str, Array]:
        moments = self._moments(
            draws.theta, past.then(future), "smoothed", self._component_loadings
        )
        return self._mixed_components(draws.weights, moments, rows, levels)
