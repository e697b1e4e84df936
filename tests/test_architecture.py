"""The shape of the package: its layers, its class tree, and what it takes from sktime."""

import ast
import graphlib
import importlib
import inspect
import re
import typing

import pandas as pd
import pytest
from helpers import ROOT
from sktime.forecasting.naive import NaiveForecaster

import sktime_skew

LAYERS = [
    ["_types", "extras", "priors", "records", "state_space"],
    ["checks", "defaults"],
    ["kernels"],
    ["laws"],
    ["models"],
    ["inference"],
    ["fits"],
    ["frames"],
    ["distributions", "panels"],
    ["auto", "pipelines", "results"],
    ["saving"],
    ["forecasters"],
    ["evaluation"],
    ["classifier", "datasets", "many", "plotting"],
    ["__init__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
PACKAGE = ROOT / "sktime_skew"


def imported(path, for_types=True):
    tree = ast.parse(path.read_text())
    if not for_types:
        tree.body = [k for k in tree.body if not ast.unparse(k).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LEVEL)
def test_layer(layer):
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert own in LEVEL
        for top, *rest in imported(path) if own == layer else ():
            if top == "sktime_skew":
                assert rest[0] == own or LEVEL[rest[0]] < LEVEL[own], (path, rest)
            assert LEVEL[own] >= LEVEL["frames"] or top not in ("pandas", "sktime", "skpro"), path


@pytest.mark.parametrize("name", [name for name in sktime_skew.__all__ if name[0].isupper()])
def test_a_public_class_has_few_ancestors_of_ours(name):
    ancestors = getattr(sktime_skew, name).__mro__[1:]
    assert sum(kind.__module__.startswith("sktime_skew") for kind in ancestors) <= 3


SKTIME_PRIVATE = ["_check_X", "_check_X_y", "_check_fh", "_config_dynamic", "_converter_store_y"]
SKTIME_PRIVATE += ["_cutoff", "_fh", "_get_varnames", "_is_vectorized", "_predict_moving_cutoff"]
SKTIME_PRIVATE += [
    "_set_cutoff_from_y",
    "_state",
    "_tags_dynamic",
    "_y_metadata",
    "_y_mtype_last_seen",
]
ADAPTER = PACKAGE / "forecasters" / "_base" / "adapter.py"


@pytest.mark.parametrize("name", SKTIME_PRIVATE)
def test_sktime_still_has_the_private_name_and_only_the_adapter_uses_it(name):
    fitted = NaiveForecaster().fit(pd.Series([1.0, 2.0]))
    assert hasattr(fitted, name), f"sktime has moved {name}: mend {ADAPTER.name}"
    users = [p for p in PACKAGE.rglob("*.py") if re.search(rf"[. ]{name}\b", p.read_text())]
    assert users == [ADAPTER]


def test_private_imports_from_sktime_are_in_the_adapter():
    for path in PACKAGE.rglob("*.py"):
        for *module, name in imported(path):
            if module[:1] == ["sktime"] and any(part[0] == "_" for part in (*module, name)):
                assert path == ADAPTER
                assert hasattr(importlib.import_module(".".join(module)), name)


def test_no_modules_import_each_other_in_a_circle():
    """An import under TYPE_CHECKING does not run, and lets a part name the whole that it belongs to."""
    modules = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")
    }
    graph = {
        name: {".".join(parts[:k]) for parts in imported(path, False) for k in (-1, None)}
        & modules.keys()
        for name, path in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def test_only_the_automatic_forecaster_imports_the_pooling():
    users = {
        p.relative_to(PACKAGE) for p in PACKAGE.rglob("*.py") if "auto.pooling" in p.read_text()
    }
    assert {str(path) for path in users if path.parts[0] not in ("auto", "saving")} == {
        "forecasters/auto.py"
    }


@pytest.mark.parametrize(
    ("name", "first"),
    [("WarpedDLM", "warp"), ("GammaBetaForecaster", "family"), ("SkewTDLM", "skewed")],
)
def test_a_signature_opens_with_what_defines_the_model(name, first):
    parameters = inspect.signature(getattr(sktime_skew, name)).parameters
    assert next(iter(parameters)) == first
    assert not [key for key, each in parameters.items() if each.annotation is typing.Any]
