"""Every speed figure, as a ratio to a peer in the same run. Needs the ``bench`` extra."""

import argparse
import contextlib
import io
import warnings

from timing import race, seconds, show  # isort: skip

import cac40
import numpy as np
from scipy import special, stats
from scores import DATA_HELP, garch_score, held_out_score, read, sp500_returns
from sktime.datasets import load_airline
from sktime.forecasting.structural import UnobservedComponents

import sktime_skew as ss
from sktime_skew.datasets import load_johnson_johnson

AIRLINE, YEAR = np.log(load_airline()), range(1, 13)
STARTS = [ss.GaussianDLM, ss.TwoPieceNormalDLM, ss.ExtendedSkewNormalDLM, ss.ClosedSkewNormalDLM]


def airline(folder):
    peer = UnobservedComponents(level="local linear trend", seasonal=12, disp=False)
    for kind in [*STARTS, ss.SkewTDLM]:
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


def gibbs(folder, sweeps=2000):
    from pybuc.buc import BayesianUnobservedComponents

    y = load_johnson_johnson()
    peer = BayesianUnobservedComponents(
        y.to_numpy(), level=True, damped_level=True, dummy_seasonal=(4,), seed=1
    )

    def run_peer():
        with contextlib.redirect_stdout(io.StringIO()):
            peer.sample(
                sweeps, damped_level_coeff_mean_prior=[1], damped_level_coeff_prec_prior=[100]
            )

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


def counts(folder):
    from pybats.define_models import define_dglm

    y = read(folder, "polio.csv")["cases"]

    def run_peer():
        model = define_dglm(
            y.to_numpy(),
            None,
            family="poisson",
            prior_length=12,
            seasPeriods=[12],
            seasHarmComponents=[[1]],
        )
        for count in y.to_numpy():
            model.update(y=count)

    ours = ss.GammaBetaForecaster(sp=12, harmonics=1, inference="mle")
    show("polio, a whole Poisson mle fit", "one pybats pass", *race(lambda: ours.fit(y), run_peer))


def volatility(folder):
    from arch import arch_model

    y = sp500_returns()
    train = y[: 2 * len(y) // 3]
    ours, peer = (
        ss.GammaBetaForecaster(family="power_exponential", inference="mle"),
        arch_model(train, dist="t"),
    )
    times = race(lambda: ours.fit(train), lambda: peer.fit(disp="off"))
    scores = f"log scores {held_out_score(ours, y):.4f} and {garch_score(y, 't'):.4f}"
    show("S&P 500, power-exponential mle fit", "arch GARCH-t", *times, scores)


def probit(folder):
    import particles
    from particles import distributions, state_space_models

    table = read(folder, "cac40_nikkei.csv")[:97]
    y, X, x = table["cac40_up"], table[["nikkei_up"]], table["nikkei_up"].to_numpy()
    cdfs = cac40.exact_cdfs(y, x)

    class Probit(state_space_models.StateSpaceModel):
        def PX0(self):
            return distributions.MvNormal(loc=np.zeros(2), cov=3.01 * np.eye(2))

        def PX(self, t, previous):
            return distributions.MvNormal(loc=previous, cov=0.01 * np.eye(2))

    class Filter(state_space_models.Bootstrap):
        def logG(self, t, previous, state):
            return special.log_ndtr((2 * self.data[t] - 1) * (state[:, 0] + x[t] * state[:, 1]))

    def run_peer(count):
        run = particles.SMC(fk=Filter(ssm=Probit(), data=y.to_numpy()), N=count, collect="off")
        return [(run.X, run.W) for _ in run]

    def peer_error(count):
        def distances():
            return [
                [stats.wasserstein_distance(s, q, w) for s, q in zip(states.T, day, strict=True)]
                for (states, w), day in zip(run_peer(count), quantiles, strict=True)
            ]

        return np.median([distances() for _ in range(9)], axis=0).mean()

    quantiles = [
        [np.interp((np.arange(10_000) + 0.5) / 10_000, cdf, cac40.GRID) for cdf in day]
        for day in cdfs
    ]
    np.random.seed(0)
    pilot = peer_error(10_000)
    for count in (1000, 8000):
        ours = ss.DynamicProbitForecaster(
            method="lookahead", lookahead=0, n_particles=count, **cac40.MODEL
        )
        runs = (ours.set_params(random_state=seed).fit(y, X).sample_filtered() for seed in range(9))
        error = cac40.table_entry(runs, cdfs).mean()
        needed = round(10_000 * (pilot / error) ** 2)  # its error falls as the root of the count
        times = race(lambda f=ours: f.fit(y, X), lambda n=needed: run_peer(n), rounds=3)
        check = f"error {error:.4f}; it needs {needed:,} particles"
        check += f" (error {peer_error(needed):.4f})" if needed < 50_000 else ""
        show(
            f"CAC40 filter to equal error, {count:,} particles",
            "particles bootstrap",
            *times,
            check,
        )


def exact_draws(folder):
    table = read(folder, "cac40_nikkei.csv")
    for days, published in [(97, 1.8), (241, 35.0)]:
        ours = ss.DynamicProbitForecaster(method="exact", **cac40.MODEL)
        ours.fit(table["cac40_up"][:days], table[["nikkei_up"]]).sample_states(10)
        taken = np.median([seconds(lambda f=ours: f.sample_states(10_000)) for _ in range(3)])
        check = f"{10_000 / taken:,.0f} draws a second; R's time is from another run and machine"
        show(
            f"10,000 exact probit paths, {days} days", "R TruncatedNormal", taken, published, check
        )


BENCHMARKS = {
    work.__name__: work for work in (airline, gibbs, counts, volatility, probit, exact_draws)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(BENCHMARKS)}; all by default")
    parser.add_argument("--data", help=DATA_HELP)
    arguments = parser.parse_args()
    for name in arguments.names or BENCHMARKS:
        try:
            BENCHMARKS[name](arguments.data)
        except FileNotFoundError as error:
            print(f"{name}: skipped. {error}")
