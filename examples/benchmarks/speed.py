"""Every speed figure, as a ratio to a peer in the same run. Needs the ``bench`` extra."""

import argparse
import contextlib
import io
import warnings

from timing import race, show  # isort: skip

import numpy as np
from sktime.datasets import load_airline
from sktime.forecasting.structural import UnobservedComponents

import sktime_skew as ss
from sktime_skew.datasets import load_johnson_johnson

AIRLINE, YEAR = np.log(load_airline()), range(1, 13)
STARTS = [ss.GaussianDLM, ss.TwoPieceNormalDLM, ss.ExtendedSkewNormalDLM, ss.ClosedSkewNormalDLM]


def airline():
    peer = UnobservedComponents(level="local linear trend", seasonal=12, disp=False)
    for kind in STARTS:
        ours = kind(trend="linear", sp=12, inference="mle")
        times = race(lambda f=ours: f.fit(AIRLINE), lambda: peer.fit(AIRLINE))
        gap = np.abs(ours.predict(YEAR) - peer.predict(YEAR)).max()
        show(
            f"log airline, mle, {kind.__name__}",
            "UnobservedComponents",
            *times,
            f"forecasts within {gap:.4f}",
        )
    for kind in STARTS:
        ours = kind(trend="linear", sp=12)
        times = race(*(lambda f=f: f.fit(AIRLINE).predict_interval(YEAR) for f in (ours, peer)))
        gap = np.abs(ours.predict_interval(YEAR) - peer.predict_interval(YEAR)).max().max()
        show(
            f"log airline, default + intervals, {kind.__name__}",
            "UnobservedComponents",
            *times,
            f"bounds within {gap:.4f}",
        )


def gibbs(sweeps=2000):
    from pybuc.buc import BayesianUnobservedComponents

    y = load_johnson_johnson()
    peer = BayesianUnobservedComponents(
        y.to_numpy(), level=True, damped_level=True, dummy_seasonal=(4,), seed=1
    )

    def run_peer():
        with contextlib.redirect_stdout(io.StringIO()):
            peer.sample(sweeps)

    ours = ss.TwoPieceNormalDLM(trend="growth", sp=4, inference="mcmc", n_draws=sweeps, n_warmup=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        times = race(lambda: ours.fit(y), run_peer, rounds=3)
    growth = (
        ours.get_fitted_params()["growth"],
        peer.posterior.damped_level_coefficients[200:].mean(),
    )
    show(
        f"{sweeps:,} Gibbs sweeps, Johnson & Johnson",
        "pybuc",
        *times,
        "growth {:.3f} and {:.3f}".format(*growth),
    )


BENCHMARKS = {work.__name__: work for work in (airline, gibbs)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(BENCHMARKS)}; all by default")
    for name in parser.parse_args().names or BENCHMARKS:
        BENCHMARKS[name]()
