"""Run the Python blocks of the manual, and rewrite the output and the picture under each.

Needs the ``manual`` extra, and statsforecast. With no arguments it rebuilds every page.
"""

import contextlib
import io
import re
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if "```python" in page.read_text(encoding="utf-8")
]
BLOCK = re.compile(
    r"```python\n(?P<code>.*?)```\n(?:\n```text\n.*?```\n)?(?P<image>\n!\[[^\]]*\]\((?P<file>[^)]+)\)\n)?",
    re.DOTALL,
)


def output_of(code, page, namespace):
    """What a reader would see: the warnings, and then what was printed."""
    printed = io.StringIO()
    with warnings.catch_warnings(record=True) as said, contextlib.redirect_stdout(printed):
        warnings.simplefilter("always", UserWarning)
        exec(compile(code, str(page), "exec"), namespace)
    # Whether a peer's optimiser complains varies with the versions installed.
    ours = (w for w in said if "statsmodels" not in Path(w.filename).parts)
    notes = (
        f"{w.category.__name__}: {w.message}\n" for w in ours if issubclass(w.category, UserWarning)
    )
    lines = ("".join(dict.fromkeys(notes)) + printed.getvalue()).splitlines()
    return "".join(f"{line.rstrip()}\n" for line in lines)


def run(page, keep_pictures):
    """The page's text, with the output that its blocks give now."""
    namespace = {}

    def rewrite(block):
        output = output_of(block["code"], page, namespace)
        if bool(block["file"]) != bool(plt.get_fignums()):
            raise ValueError(f"{page.name}: a plot and its picture go together:\n{block['code']}")
        if block["file"] and keep_pictures:
            plt.savefig(page.parent / block["file"], dpi=90, bbox_inches="tight")
        plt.close("all")
        shown = f"\n```text\n{output}```\n" if output else ""
        return f"```python\n{block['code']}```\n{shown}{block['image'] or ''}"

    wide = pd.option_context("display.width", 110, "display.max_columns", 20)
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty), wide:
        return BLOCK.sub(rewrite, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(page.relative_to(ROOT), flush=True)
        page.write_text(run(page, True), encoding="utf-8")
