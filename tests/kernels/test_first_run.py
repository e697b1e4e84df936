"""What a new installation does before its cache is warm."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

IMPORT = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    import sktime_skew, sktime_skew.plotting, sktime_skew.datasets
assert not recorder.buffer
"""
# The smallest kernel, which gives the probability of a normal's positive half.
COMPILE = """
import numpy as np
from sktime_skew.laws.normal_mixture import NormalMixture
print(round(NormalMixture(np.ones(1), np.zeros((1, 1)), np.ones(1)).cdf(np.zeros((1, 1))).item(), 9))
"""
NO_FOLDER = """
from numba.core import caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""


def start(script, cache, folder=None):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=folder,
        env=environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


@pytest.mark.slow
def test_two_processes_fill_one_cache_and_a_third_compiles_nothing(tmp_path):
    together = [
        process.communicate() for process in [start(IMPORT + COMPILE, tmp_path) for _ in range(2)]
    ]
    assert [output for output, _ in together] == ["0.5\n"] * 2
    assert max(notices.count("compiling") for _, notices in together) == 1
    output, notices = start(COMPILE, tmp_path).communicate()
    assert output == "0.5\n" and "compiling" not in notices


@pytest.mark.slow
def test_it_runs_with_nowhere_to_write(tmp_path):
    assert start(NO_FOLDER + COMPILE, tmp_path).communicate()[0] == "0.5\n"
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_an_upgrade_that_changes_only_a_helper_is_compiled_afresh(tmp_path):
    package = shutil.copytree(
        ROOT / "sktime_skew", tmp_path / "sktime_skew", ignore=shutil.ignore_patterns("__pycache__")
    )
    assert start(COMPILE, tmp_path, tmp_path).communicate()[0] == "0.5\n"
    with (package / "kernels" / "special.py").open("a") as source:
        source.write("\n@helper\ndef normal_pdf_cdf(x):\n    return x, x + 0.25\n")
    assert start(COMPILE, tmp_path, tmp_path).communicate()[0] == "0.25\n"
