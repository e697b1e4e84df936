"""Every released name keeps its arguments, their order and their defaults.

`python tests/test_released_api.py` records the present ones. Run it only on a released commit.
"""

import importlib
import inspect
import json

import pytest
from helpers import ROOT

MODULES = ["", ".distributions", ".plotting", ".datasets", ".priors"]
RECORD = ROOT / "tests" / "saved" / "api.json"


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
        assert set(old) <= set(new), name
        assert all("=" in argument for argument in set(new) - set(old)), name


if __name__ == "__main__":
    found = {m: {name: "; ".join(own) for name, own in surface(m).items()} for m in MODULES}
    RECORD.write_text(json.dumps(found, indent=1))
