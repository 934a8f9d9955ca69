"""The notebooks run, and print what their stored outputs say."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def numbers(notebook):
    """Those that are printed, and the bounds that head the tables."""
    texts = [o.text for o in outputs(notebook) if o.get("name") == "stdout"]
    tables = "".join(o.get("data", {}).get("text/html", "") for o in outputs(notebook))
    texts += re.findall(r"[≤≥] (\S+?)<", tables)
    return [float(x) for text in texts for x in re.findall(r"-?\d+\.\d+", text)]


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    stored, fresh = (nbformat.read(path, as_version=4) for _ in range(2))
    nbclient.execute(fresh, timeout=600)
    assert pictures(fresh) == pictures(stored) > 0
    assert numbers(fresh) == pytest.approx(numbers(stored), abs=2e-4)
    assert not any("Warning" in o.get("text", "") for o in outputs(fresh) + outputs(stored))
