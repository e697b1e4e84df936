"""The linear model with skew-t shocks on the observation, the level, or both."""

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.kernels.shocks import LEVEL, NOTHING, ShockForm
from sktime_skew.laws import nodes
from sktime_skew.models import parameters as par
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.heavy_tailed.shocks import Noise, ShockModel
from sktime_skew.models.statespace.backward import backward_chain
from sktime_skew.models.statespace.kalman import LinearSpec
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.records import record

DISCOUNT = par.bounded("discount", 0.7, 1, 2, 1)
# Each prior is densest at, or leans toward, the Gaussian model.
_SHAPE_PARAMETERS = [
    par.bounded("skewness", -0.9995, 0.9995, 1.5, 1.5),
    par.bounded("inverse_df", 0, 0.4, 1, 2),
    DISCOUNT,
]


@record("skew-t spec")
class SkewTSpec(LinearSpec):
    skewed: str  # "observation", "level" or "both"
    skewness: float | None = None
    df: float | None = None
    discount: float | None = None

    def calibrate(self, data: Data) -> Scales:
        moves = np.diff(data.y[~np.isnan(data.y)])
        direction = float(np.sign([*moves[moves != 0][:1], 1][0]))
        return super().calibrate(data)._replace(direction=direction)

    def build(self, scales: Scales) -> "SkewTModel":
        return SkewTModel(self, scales)


class SkewTModel(ShockModel):
    spec: SkewTSpec
    df_names = {"inverse_df": "df"}
    note = "The filter matches the state's first two moments at each step, so its likelihood is approximate."

    def __init__(self, spec: SkewTSpec, scales: Scales) -> None:
        super().__init__(spec, scales)
        linear, skewed, df = self.linear, spec.skewed, spec.df
        if skewed != "observation" and (
            linear.structure.trend is None or linear.noises.noisy[0, 1:].any()
        ):
            raise ValueError(
                f"skewed={skewed!r} needs a trend, whose level's noise is uncorrelated with the "
                'other states\'. Use skewed="observation".'
            )
        self.fixed = {"skewness": spec.skewness, "discount": spec.discount}
        self.fixed["inverse_df"] = None if df is None else 1 / df
        self.space = linear.space(
            [key for key in _SHAPE_PARAMETERS if self.fixed[key.name] is None]
        )
        self.form = ShockForm(
            NOTHING if skewed == "observation" else LEVEL, skewed == "level", True, linear.p
        )
        self.heavy_tailed = df != np.inf or spec.discount != 1
        # Estimating in the direction of the first move makes a negated series an exact mirror.
        oriented = spec.skewness is None and "skewness" not in spec.components.priors
        self.direction = scales.direction if oriented else 1.0

    def _noise(self, theta: Array) -> Noise:
        named, skewed = self._named(theta), self.spec.skewed
        scale_uncertainty = (1 - named["discount"]) / named["discount"]
        shape = self.direction * named["skewness"], named["inverse_df"]
        shock = nodes.skew_t(*shape, scale_uncertainty, self.heavy_tailed)
        normal = nodes.normal(len(theta))
        state = normal if skewed == "observation" else shock
        obs = normal if skewed == "level" else shock
        if skewed == "both":  # the uncertainty about the scale counts once
            state = nodes.skew_t(*shape, 0 * scale_uncertainty, self.spec.df != np.inf)
        return Noise(
            obs, state, named["discount"], nodes.widened(named["inverse_df"], scale_uncertainty)
        )

    def report(self, theta: Array) -> dict[str, Array]:
        named = super().report(theta)
        return {name: v * self.direction if name == "skewness" else v for name, v in named.items()}

    def fitted(self, theta: Array) -> Named:
        given = {"skewness": self.spec.skewness, "df": self.spec.df, "discount": self.spec.discount}
        return {name: v for name, v in given.items() if v is not None} | super().fitted(theta)

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        chain = backward_chain(self, draws, past, list(range(self.linear.p)))
        return chain.sample(self._state_loadings(self.system)[0], count, rng) + self._state_shift
