"""The examples, and every Python block in the README and the docs, run."""

import re
import runpy
import sys

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT

PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if "```python" in page.read_text()
]
# Each with its arguments, and something that it must print. The CAC40 paper's data are not shipped.
EXAMPLES = {
    "quickstart.py": ([], "seasonal naive"),
    "late_flights.py": ([], "there were"),
    "temperature.py": ([], "over 35 degrees"),
    "reorder_point.py": ([], "reorder at"),
    "value_at_risk.py": ([], "value at risk is"),
    "recession.py": ([], "2006Q1"),
    "tune_and_compare.py": ([], "'log'"),
    "dask_cluster.py": ([], "failed: {}"),
    "papers/aliverti_simulation.py": (["--replicates", "2"], "two-piece"),
    "papers/aliverti_earnings.py": ([], "0.1651"),
    "papers/gamerman_counts.py": ([], "coef[law]"),
    "papers/gamerman_returns.py": ([], "generalized_gamma"),
    "papers/gamerman_robust.py": ([], "1980Q2"),
    "papers/naveau_simulation.py": (["--replicates", "20"], "quadrature"),
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_example(name, monkeypatch, capsys):
    arguments, expected = EXAMPLES[name]
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert expected in capsys.readouterr().out


def test_no_example_is_forgotten():
    assert {path.name for path in (ROOT / "examples").glob("*.py")} <= set(EXAMPLES)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page):
    blocks, namespace = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL), {}
    assert blocks
    for block in blocks:
        exec(compile(block, str(page), "exec"), namespace)
