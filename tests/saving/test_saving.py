"""Saved forecasters: in a new process, and in every later release.

`python -m saving.test_saving`, run in tests/, adds any missing fixture of the current
format, and rewrites none.
"""

import json
import pickle
import pickletools
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, Subject, forecast, panel, regressors
from helpers import ROOT
from numpy.testing import assert_allclose
from sktime.datasets import load_airline
from sktime.transformations.series.boxcox import LogTransformer

import sktime_skew as ss
from sktime_skew import records
from sktime_skew.saving.format import FORMAT

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
SAVED = ROOT / "tests" / "saved"
# The mean that 0.2 gave for wide counts was too low. These are sums over its own distributions.
SUMMED_MEANS = json.loads((SAVED / "format_2" / "summed_means.json").read_text())
_TREND = ss.StateSpace(observation=[[1, 0]], transition=[[1, 1], [0, 1]])
_PRIOR = {"obs_var": ss.priors.Gamma(2, 1)}
_VARIANTS = {
    "probit_exact": (ss.DynamicProbitForecaster(method="exact", inference="mle"), "binary"),
    "probit_lookahead": (ss.DynamicProbitForecaster(method="lookahead", n_particles=32), "binary"),
    "probit_optimal": (ss.DynamicProbitForecaster(method="optimal", n_particles=32), "binary"),
    "probit_ekf": (ss.DynamicProbitForecaster(method="ekf"), "binary"),
    "priors": (ss.GaussianDLM(sp=4, transform="log", priors=_PRIOR), "real"),
    "mle": (ss.GaussianDLM(trend="damped", ar_order=1, inference="mle"), "real"),
    "mcmc": (ss.GaussianDLM(inference="mcmc", n_draws=32), "real"),
    "common_scale": (ss.SkewTDLM(skewness=0.0, df=np.inf, n_draws=32), "real"),
    "skew_t_fixed": (SUBJECTS["skew_t"].fixed, "real"),
    "hurdle_parts": (SUBJECTS["hurdle"].fixed, "counts"),
    "auto_counts": (ss.AutoSkewForecaster(), "counts"),
    "auto_binary": (ss.AutoSkewForecaster(), "binary"),
    "warped_calendar": (ss.WarpedDLM(holidays={"fair": ["2002-05-03"]}, curved=["a"]), "counts"),
    "auto_amounts": (ss.AutoSkewForecaster(), "real"),
    "pipeline": (LogTransformer() * ss.GaussianDLM(n_draws=32), "real"),
    "panel": (ss.GaussianDLM(n_draws=32), "real"),
    "pooled_panel": (ss.AutoSkewForecaster(pool=True), "counts"),
    "system": (ss.GaussianDLM(system=_TREND, n_draws=32), "real"),
}
ALL = SUBJECTS | {name: Subject(model, None, kind) for name, (model, kind) in _VARIANTS.items()}


def _shop():
    """Three years of daily sales, with a stock-out, a lasting shift and a yearly fair."""
    days = pd.date_range("2021-01-01", "2023-12-30")
    mean = 40 + 12 * (days.dayofweek > 4) + 45 * (days.strftime("%m-%d") == "12-23")
    mean = mean - 25 * (days.strftime("%m-%d") == "12-25") + 120 * (days >= "2023-03-01")
    sales = pd.Series(np.random.default_rng(0).poisson(mean), days, float, "y")
    return sales.mask((days >= "2022-05-02") & (days < "2022-05-13"), 0)


def _seasonal(seed, n):
    y = ALL["auto"].y(seed, n)
    return y * (1 + 0.8 * (y.index.month == 12))


def _pretrained():
    others = pd.concat({k: _seasonal(k, 48) for k in range(1, 5)}, names=["shop", "month"])
    return ss.AutoSkewForecaster().pretrain(others.to_frame())


def _sold_out():
    demand = _shop()[:200]
    return (
        ss.AutoSkewForecaster(censored="out"),
        demand.clip(upper=50),
        (demand >= 50).to_frame("out"),
    )


# Each gives a forecaster, y and X. The last ten rows of y are for updating.
FEATURES = {
    "auto_recurring_days": lambda: (ss.AutoSkewForecaster(), _shop(), None),
    "auto_holidays": lambda: (ss.AutoSkewForecaster(holidays="DE"), _shop(), None),
    "auto_short_episode": lambda: (
        ss.AutoSkewForecaster(),
        _seasonal(0, 70) * np.where(np.arange(70) == 40, 10, 1),
        None,
    ),
    "auto_censored": _sold_out,
    "auto_pretrained": lambda: (_pretrained(), _seasonal(0, 60)[-19:], None),
    "warped_holidays": lambda: (ss.WarpedDLM(holidays="DE"), _shop(), None),
}


def rows(name):
    """y to fit, y to update with, and X."""
    if name in FEATURES:
        _, y, X = FEATURES[name]()
        return y[:-10], y[-10:], X
    y = ALL[name].y()
    if "panel" not in name:
        return y[:30], y[30:], None if name == "system" else regressors(y)
    y = panel(ALL[name], (40, 40))
    return y.groupby(level=0).head(30), y.groupby(level=0).tail(10), None


def fitted(name):
    y, _, X = rows(name)
    return (FEATURES[name]()[0] if name in FEATURES else ALL[name].new()).fit(y, X)


def carry_on(name, forecaster):
    _, later, X = rows(name)
    horizon = [0, 1, 3, 5, 360] if name in FEATURES else [0, 1]  # these reach the special days
    before = forecast(forecaster, horizon, X)
    return np.vstack([before, forecast(forecaster.update(later, X, False), horizon, X)])


def classifier_rows():
    y = ALL["probit"].y()
    return regressors(y, 0), y.map({0: "no", 1: "yes"})


def carry_on_classifying(classifier):
    X, y = classifier_rows()
    return classifier.partial_fit(X[30:], y[30:]).predict_proba(X[:2])


def new_classifier():
    return ss.DynamicProbitClassifier().fit(*(part[:30] for part in classifier_rows()))


@pytest.mark.slow
def test_every_estimator_carries_on_in_a_new_process(tmp_path):
    expected = {}
    for name in ALL:
        forecaster = fitted(name)
        forecaster.save(tmp_path / name).close()
        joblib.dump(forecaster, tmp_path / f"{name}.joblib")
        (tmp_path / f"{name}.pickle").write_bytes(pickle.dumps(forecaster))
        expected[name] = carry_on(name, forecaster)
    joblib.dump(
        (expected, new_classifier(), carry_on_classifying(new_classifier())), tmp_path / "expected"
    )
    script = f"""
from saving.test_saving import *
folder = ROOT / {str(tmp_path)!r}
expected, classifier, chances = joblib.load(folder / "expected")
assert_allclose(carry_on_classifying(classifier), chances)
for name, values in expected.items():
    opened = [joblib.load(folder / f"{{name}}.joblib")]
    opened += [pickle.loads((folder / f"{{name}}.pickle").read_bytes())]
    for forecaster in [*opened, type(opened[0]).load_from_path(folder / f"{{name}}.zip")]:
        assert_allclose(carry_on(name, forecaster), values, rtol=1e-12)
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT / "tests", check=True)


def fixtures():
    for folder in (SAVED / f"format_{k + 1}" for k in range(FORMAT)):
        recorded = json.loads((folder / "expected.json").read_text())
        names = [*ALL, *FEATURES, "classifier"] if folder.name == f"format_{FORMAT}" else recorded
        yield from (pytest.param(folder, name, id=f"{name}-{folder.name}") for name in names)


@pytest.mark.parametrize(("folder", "name"), [] if __name__ == "__main__" else list(fixtures()))
def test_released_formats_still_open(folder, name):
    if name == "classifier":
        found = carry_on_classifying(pickle.loads((folder / "classifier.pickle").read_bytes()))
    else:
        found = carry_on(name, ss.GaussianDLM.load_from_path(folder / f"{name}.zip"))
    expected = np.array(json.loads((folder / "expected.json").read_text())[name])
    if folder.name == "format_2" and name in SUMMED_MEANS:
        assert_allclose(found[:, -1], SUMMED_MEANS[name], rtol=1e-5)
        found, expected = found[:, :-1], expected[:, :-1]
    if folder.name == f"format_{FORMAT}" or name == "classifier":
        # The exact probit's quasi-random points come from scipy, whose scrambling may change.
        assert_allclose(found, expected, rtol=1e-2 if "exact" in name else 1e-6)
        return
    # The promise is 1% of an interval's width. The later half follows an update, which is by today's method.
    half, widths = len(found) // 2, np.maximum(np.ptp(expected, axis=1, keepdims=True), 1e-9)
    gaps = np.abs(found - expected) / widths
    assert gaps[:half].max() < (1e-2 if "exact" in name else 1e-3) and gaps[half:].max() < 0.05


@pytest.mark.parametrize(
    "name", [*SUBJECTS, "priors", "probit_exact", "probit_lookahead", "system"]
)
def test_a_file_names_no_private_module(name):
    words = {
        argument
        for _, argument, _ in pickletools.genops(pickle.dumps(fitted(name)))
        if isinstance(argument, str)
    }
    assert {word for word in words if word.startswith("sktime")} <= {
        "sktime_skew",
        "sktime_skew.priors",
    }


def record_fields():
    return {tag: records.saved_fields(kind) for tag, kind in records._CLASSES.items()}


def test_no_record_has_changed_its_fields_within_a_format():
    assert record_fields() == json.loads((SAVED / f"format_{FORMAT}" / "fields.json").read_text())


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr("sktime_skew.saving.format.FORMAT", FORMAT + 1)
        saved = pickle.dumps(fitted("gaussian"))
    with pytest.raises(ValueError, match="newer sktime-skew"):
        pickle.loads(saved)


def test_a_panel_keeps_its_horizon_and_configuration():
    forecaster = (
        ss.GaussianDLM().set_config(remember_data=True).fit(panel(ALL["gaussian"]), fh=[1, 2])
    )
    opened = pickle.loads(pickle.dumps(forecaster))
    assert (
        opened.predict().equals(forecaster.predict())
        and opened.get_config() == forecaster.get_config()
    )


@pytest.mark.parametrize(
    "forecaster", [ss.AutoSkewForecaster(), ss.TwoPieceNormalDLM(trend="linear", sp=12, ar_order=0)]
)
def test_a_monthly_fit_is_small(forecaster):
    assert len(pickle.dumps(forecaster.fit(load_airline()))) < 100_000


if __name__ == "__main__":
    target = SAVED / f"format_{FORMAT}"
    target.mkdir(parents=True, exist_ok=True)
    if not (target / "fields.json").exists():
        (target / "fields.json").write_text(json.dumps(record_fields()))
    record = target / "expected.json"
    answers = json.loads(record.read_text()) if record.exists() else {}
    if "classifier" not in answers:
        (target / "classifier.pickle").write_bytes(pickle.dumps(new_classifier()))
        answers["classifier"] = carry_on_classifying(new_classifier()).tolist()
    for key in [key for key in [*ALL, *FEATURES] if key not in answers]:
        fitted(key).save(target / key).close()
        answers[key] = carry_on(key, fitted(key)).tolist()
    record.write_text(json.dumps(answers))


def test_a_file_that_is_replaced_keeps_its_permissions(tmp_path):
    ss.GaussianDLM().save(tmp_path / "model").close()
    (tmp_path / "model.zip").chmod(0o604)
    ss.GaussianDLM().save(tmp_path / "model").close()
    assert (tmp_path / "model.zip").stat().st_mode & 0o777 == 0o604


def test_the_monitor_is_saved_with_a_run_that_is_longer_than_a_fit_would_see():
    y = pd.Series(np.random.default_rng(0).normal(size=160) + 1.5 * (np.arange(160) >= 100))
    fitted = ss.GaussianDLM(obs_var=1.0, state_var=1e-8).fit(y[:100])
    for k in range(100, 160, 10):
        fitted.update(y[k : k + 10], update_params=False)
    assert fitted.alerts()["since"].item() < 105
    assert pickle.loads(pickle.dumps(fitted)).alerts().equals(fitted.alerts())


def test_an_old_files_arguments_mean_what_they_meant():
    """Before format 5, no ``sp`` meant no season. Now it leaves the season to the data."""
    state = ss.GaussianDLM(trend="level", ar_order=0).__getstate__()
    state["params"]["sp"], opened = None, ss.GaussianDLM()
    opened.__setstate__(state | {"format": 4})
    assert opened.sp == 1
