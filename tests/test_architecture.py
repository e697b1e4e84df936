"""Imports run downward only."""

import ast

import pytest
from helpers import ROOT

LAYERS = [
    ["_types", "extras", "priors"],
    ["checks"],
    ["kernels", "structure"],
    ["laws"],
    ["models"],
    ["inference"],
    ["frames"],
    ["distributions"],
    ["forecasters"],
    ["classifier", "datasets", "plotting"],
    ["__init__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
PACKAGE = ROOT / "sktime_skew"


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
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
