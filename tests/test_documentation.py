"""The examples, and every Python block in the README and the docs, run."""

import re
import runpy
import sys

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT, slow

MANUAL = runpy.run_path(str(ROOT / "examples" / "rebuild_manual.py"))
# Each with its arguments, and something that it must print. The CAC40 paper's data are not shipped.
EXAMPLES = {
    "quickstart.py": ([], "seasonal naive"),
    "dask_cluster.py": ([], "failed: {}"),
    "fev_bench.py": ([], "SQL"),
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
    assert {path.name for path in (ROOT / "examples").glob("*.py")} <= {
        *EXAMPLES,
        "rebuild_manual.py",
    }


NUMBER = re.compile(r"-?\d+(?:\.(\d+))?")


def assert_same_output(found, shown):
    """The words are the same, and each number is within a hundredth, or one in its last digit."""
    assert NUMBER.sub("#", found).split() == NUMBER.sub("#", shown).split()
    for new, old in zip(NUMBER.finditer(found), NUMBER.finditer(shown), strict=True):
        last_digit = 1.01 * 10.0 ** -len(old[1] or "")
        assert float(new[0]) == pytest.approx(float(old[0]), rel=0.01, abs=last_digit)


@pytest.mark.parametrize("stale", ["mean 10.3 of 12", "median 10.0 of 12", "mean 10.0"])
def test_stale_output_is_noticed(stale):
    assert_same_output("mean  10.0 of 12", "mean 10.1 of 12")
    with pytest.raises(AssertionError):
        assert_same_output("mean 10.0 of 12", stale)


@pytest.mark.parametrize(
    "page",
    [slow(page)[0] if page.parent.name == "guides" else page for page in MANUAL["PAGES"]],
    ids=lambda page: page.name,
)
def test_code_blocks_run_and_show_their_output_and_pictures(page):
    text = page.read_text(encoding="utf-8")
    if "forecasting.statsforecast" in text:
        pytest.importorskip("statsforecast")
    assert_same_output(MANUAL["run"](page, False), text)
    assert all((page.parent / name).exists() for name in re.findall(r"!\[.*?\]\((.*?)\)", text))
