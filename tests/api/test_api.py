"""The public names are those of the manual's API page, and each is documented."""

import importlib
import inspect
import re
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import pytest

import ncpop as nc

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## (ncpop\S*)\n(.*?)(?=^## )", PAGE, re.DOTALL | re.MULTILINE))


def rows(module):
    lines = [line.split("|")[1:-1] for line in SECTIONS[module].splitlines() if line[:3] == "| `"]
    return [[re.findall(r"`(\w+)`", cell) for cell in line] for line in lines]


def members(kind):
    described = re.findall(r"^ {8}([\w, ]+):", kind.__doc__.partition("Attributes:")[2], re.M)
    own = {name for name in vars(kind) if not name.startswith("_")}
    return own | {name for line in described for name in line.split(", ")}


@pytest.mark.parametrize("name", ["", ".bell", ".manybody", ".graphs", ".testfunctions"])
def test_the_page_lists_exactly_the_public_names(name):
    module, listed = importlib.import_module(f"ncpop{name}"), rows(f"ncpop{name}")
    assert sorted(n for row in listed for n in row[0]) == sorted(module.__all__)
    for row in listed:
        if len(row) == 3:
            assert set(row[2]) == members(getattr(module, row[0][0]))


@pytest.mark.parametrize("module", [*map(importlib.import_module, SECTIONS)], ids=list(SECTIONS))
def test_each_name_has_a_docstring_and_each_callable_an_example(module):
    for item in (getattr(module, name) for name in module.__all__):
        assert ">>>" in item.__doc__, item
        for name, member in vars(item).items() if inspect.isclass(item) else ():
            if not name.startswith("_") and member is not None:
                assert member.__doc__, name
                assert isinstance(member, property | cached_property) or ">>>" in member.__doc__, (
                    name
                )


def test_a_plain_import_reaches_the_applications_and_loads_no_slow_package():
    code = (
        "import sys, ncpop as nc; nc.bell.i3322().quantum_bound();"
        "print(sorted({'matplotlib', 'networkx', 'picos', 'sympy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
    assert not hasattr(nc, "bel")


@pytest.mark.parametrize(
    ("package", "action"),
    [
        ("matplotlib.pyplot", lambda result: result.plot_spectrum()),
        ("qutip", lambda result: result.extract().to_qutip()),
        ("qics", lambda result: result.relaxation.solve("qics")),
        ("mosek", lambda result: result.relaxation.solve("mosek")),
    ],
)
def test_a_missing_extra_gives_the_command(package, action, monkeypatch):
    result = nc.bell.chsh().quantum_bound()
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"pip install {package.partition('.')[0]}$") as caught:
        action(result)
    assert isinstance(caught.value, nc.NcpopError)
