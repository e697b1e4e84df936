"""Every released name keeps its arguments, their order and their defaults.

`python tests/test_released_api.py` records the present ones. Run it only on a released commit.
"""

import importlib
import inspect
import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import sktime_skew as ss

MODULES = ["", ".distributions", ".plotting", ".datasets", ".priors"]
RECORD = ROOT / "tests" / "saved" / "api.json"


# Since that record. Each has its upgrade step in docs/changelog.md.
NEW_DEFAULTS = {
    "*trend='level'": "*trend='auto'",
    "*sp=1": "*sp=None",
    "*ar_order=0": "*ar_order=None",
    "*family='poisson'": "*family='auto'",
    "*inference='mcmc'": "*inference='importance'",
}


def arguments(function):
    """Each as "name=default", with a star before it if it is given by keyword only."""
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + f"={p.default!r}" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def surface(suffix):
    module, found = importlib.import_module("sktime_skew" + suffix), {}
    for name in module.__all__:
        thing = getattr(module, name)
        found[name] = arguments(thing)
        for member in dir(thing) if inspect.isclass(thing) else ():
            function = getattr(getattr(thing, member), "fget", getattr(thing, member))
            ours = inspect.isfunction(function) and function.__module__.startswith("sktime_skew")
            if ours and member[0] != "_":
                found[f"{name}.{member}"] = arguments(function)
    return found


@pytest.mark.parametrize("suffix", MODULES)
def test_released_signatures(suffix):
    present = surface(suffix)
    for name, text in json.loads(RECORD.read_text())[suffix].items():
        old, new = text.split("; ") if text else [], present[name]
        by_position = [argument for argument in old if argument[0] != "*"]
        assert new[: len(by_position)] == by_position, name
        assert {NEW_DEFAULTS.get(each, each) for each in set(old) - set(new)} <= set(new), name
        assert all("=" in argument for argument in set(new) - set(old)), name


def _shop():
    days = pd.date_range("2023-01-02", periods=210, name="day")
    X = pd.DataFrame({"price": np.random.default_rng(0).uniform(1, 2, 210)}, days)
    return (50 - 9 * X["price"] + np.random.default_rng(1).normal(size=210))[:200].rename(
        "sales"
    ), X


def test_the_results_of_version_0_1_keep_their_labels():
    y, X = _shop()
    fitted = ss.GaussianDLM(trend="linear").fit(y, X)
    assert fitted.predict_interval([1], X).columns.tolist() == [
        ("sales", 0.9, "lower"),
        ("sales", 0.9, "upper"),
    ]
    assert fitted.sample_paths([1, 2], X, 3).index.names == ["sample", "day"]
    assert {("mean", "level"), ("var", "slope")} <= set(fitted.states())
    assert {"obs_var", "level_var", "log_likelihood"} <= fitted.get_fitted_params().keys()


def test_the_results_of_versions_0_2_and_0_3_keep_their_labels():
    y, X = _shop()
    fitted = ss.WarpedDLM(holidays="US", curved=["price"]).fit(y, X)
    assert "warp" in fitted.get_fitted_params()
    assert list(fitted.effects())[:5] == ["effect", "lower", "upper", "percent", "elasticity"]
    assert {"trend", "holidays", "price"} <= set(fitted.explain([1], X))
    assert list(fitted.anomalies()) == ["value", "expected", "lower", "upper", "probability"]
    assert list(fitted.changes()) == ["start", "end", "kind", "size", "probability"]
    assert list(fitted.overview())[:8] == [
        "length",
        "kind",
        "seasons",
        "model",
        "coverage",
        "score",
        "anomalies",
        "status",
    ]
    assert fitted.predict_total([1, 2], X).index.tolist() == [("total", X.index[201])]


if __name__ == "__main__":
    found = {m: {name: "; ".join(own) for name, own in surface(m).items()} for m in MODULES}
    RECORD.write_text(json.dumps(found, indent=1))
