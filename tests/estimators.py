"""Every forecaster with data that suit it, for tests that hold for all."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import sktime_skew as ss

N = 40


class Subject(NamedTuple):
    quick: object  # estimates its parameters
    fixed: object  # has none to estimate, and no prior that depends on the data; or None
    support: str

    def new(self, **changes):
        return self.quick.clone().set_params(**changes)

    def y(self, seed=0, n=N):
        rng = np.random.default_rng(seed)
        counts = rng.poisson(1.2, n)
        values = {
            "binary": counts > 0,
            "counts": counts,
            "real": np.round(60 + rng.normal(0, 3, n).cumsum() + rng.gamma(2, 3, n)),
        }
        return pd.Series(
            values[self.support], pd.period_range("2001-01", periods=n, freq="M"), float, "y"
        )


_DLM = {"obs_var": 9.0, "state_var": {"level": 4.0}, "initial_mean": 60, "initial_cov": 100}
_PROBIT = ss.DynamicProbitForecaster(state_var={"level": 0.02}, initial_cov=1)
_POISSON = ss.GammaBetaForecaster(family="poisson", discount=0.9, initial_shape=1, initial_rate=1)
_FOLD = {"skew_transition": 0.7, "skew_mean": 1.0}
SUBJECTS = {
    "auto": Subject(ss.AutoSkewForecaster(sp=1, support="real"), None, "real"),
    "gaussian": Subject(ss.GaussianDLM(), ss.GaussianDLM(**_DLM), "real"),
    "two_piece": Subject(
        ss.TwoPieceNormalDLM(), ss.TwoPieceNormalDLM(asymmetry=0.5, **_DLM), "real"
    ),
    "extended": Subject(
        ss.ExtendedSkewNormalDLM(), ss.ExtendedSkewNormalDLM(loading=5, **_DLM), "real"
    ),
    "closed": Subject(
        ss.ClosedSkewNormalDLM(), ss.ClosedSkewNormalDLM(skew_matrix=0.2, **_DLM), "real"
    ),
    "skew_component": Subject(
        ss.SkewComponentDLM(skew_transition=0.7, skew_loading=2.0, n_draws=32),
        ss.SkewComponentDLM(skew_loading=2.0, skew_var=1.0, **_FOLD, **_DLM),
        "real",
    ),
    "skew_t": Subject(
        ss.SkewTDLM(n_draws=48), ss.SkewTDLM(skewness=0.8, df=6, discount=0.95, **_DLM), "real"
    ),
    "scale_mixture": Subject(
        ss.ScaleMixtureDLM(n_draws=48),
        ss.ScaleMixtureDLM(df=4, discount=0.95, **_DLM),
        "real",
    ),
    "gamma_beta": Subject(ss.GammaBetaForecaster(), _POISSON, "counts"),
    "hurdle": Subject(
        ss.HurdleForecaster(), ss.HurdleForecaster(occurrence=_PROBIT, size=_POISSON), "counts"
    ),
    "warped": Subject(
        ss.WarpedDLM(sp=1, discrete=False, floor=None), ss.WarpedDLM(discrete=False, **_DLM), "real"
    ),
    "warped_counts": Subject(
        ss.WarpedDLM(sp=1), ss.WarpedDLM(**_DLM | {"initial_mean": 1}), "counts"
    ),
    "probit": Subject(ss.DynamicProbitForecaster(), _PROBIT, "binary"),
}


def each(*supports, fixed=False):
    names = [
        k
        for k, s in SUBJECTS.items()
        if (not supports or s.support in supports) and (s.fixed is not None or not fixed)
    ]
    return pytest.mark.parametrize("subject", [SUBJECTS[name] for name in names], ids=names)


def regressors(y, ahead=3):
    index = pd.period_range(y.index[0], periods=len(y) + ahead)
    return pd.DataFrame(np.random.default_rng(1).normal(size=(len(index), 2)), index, ["a", "b"])


def forecast(forecaster, fh=(1, 3), X=None):
    """Three quantiles and the point forecast, as numbers."""
    quantiles = forecaster.predict_quantiles(list(fh), X, [0.05, 0.5, 0.95])
    return np.column_stack(
        [quantiles, np.asarray(forecaster.predict(list(fh), X)).reshape(len(quantiles), -1)]
    )


def panel(subject, lengths=(30, 24, 36)):
    series = {
        name: subject.y(seed, n) for seed, (name, n) in enumerate(zip("bac", lengths, strict=False))
    }
    return pd.concat(series, names=["shop", "month"]).to_frame()
