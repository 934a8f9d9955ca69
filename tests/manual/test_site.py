"""The manual builds as a site, whose reference shows the public interface and nothing else."""

import html
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("mkdocstrings", reason="needs the docs extra")

ROOT = Path(__file__).parents[2]
MODULES = ["ncpop", "ncpop.bell", "ncpop.manybody", "ncpop.graphs", "ncpop.testfunctions"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    subprocess.run(command, cwd=ROOT, check=True)
    return folder


def article(path):
    return re.search(r"<article.*</article>", path.read_text(encoding="utf-8"), re.DOTALL)[0]


def text(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


def signatures(site, module):
    """The signature under each heading of a reference page, or "" where there is none."""
    parts = re.split(r'<h[34] id="([\w.]+)"', article(site / "reference" / f"{module}.html"))
    shown = {}
    for name, part in zip(parts[1::2], parts[2::2], strict=True):
        signature = re.search(r'<div class="[^"]*doc-signature.*?</div>', part, re.DOTALL)
        shown[name] = text(signature[0]) if signature else ""
    return shown


@pytest.mark.parametrize("name", MODULES)
def test_the_reference_has_exactly_the_public_names(site, name):
    module, public = importlib.import_module(name), set()
    for entry in module.__all__:
        public.add(f"{name}.{entry}")
        if inspect.isclass(item := getattr(module, entry)):
            members = [m for m, value in vars(item).items() if m[0] != "_" and value is not None]
            public.update(f"{name}.{entry}.{member}" for member in members)
    shown = signatures(site, name)
    assert set(shown) == public
    assert not re.findall(r"\b_\w+|\*\*|Unpack|ncpop\.", "".join(shown.values()))


@pytest.mark.parametrize("name", MODULES)
def test_examples_are_code_and_formulas_are_not_markup(site, name):
    page = article(site / "reference" / f"{name}.html")
    prose = re.sub(r"<pre>.*?</pre>", "", page, flags=re.DOTALL)
    assert ">>>" in text(page)
    assert not re.findall(r"<em>|<blockquote>|&gt;&gt;&gt;|\\|Args:", prose)


def test_signatures_name_the_options_and_hide_private_constructors(site):
    shown = signatures(site, "ncpop")
    assert re.search(r"max_iterations: int = 200", shown["ncpop.minimize"])
    assert "constraints" in shown["ncpop.Problem"]
    assert shown["ncpop.Result"] == shown["ncpop.Relaxation"] == ""
    assert "[L(u*v)] and each localizing matrix [L(u*gv)]" in text(
        article(site / "reference" / "ncpop.html")
    )


def test_no_adjoint_in_the_manual_starts_italics(site):
    for page in site.glob("*.html"):
        assert not re.findall(r"\S<em>.*?</em>", article(page)), page.name


def test_the_site_holds_the_notebooks_and_examples(site):
    for path in [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("examples/*/*.py")]:
        assert (site / path.relative_to(ROOT)).read_bytes() == path.read_bytes()
    assert 'href="notebooks/1_chsh.ipynb"' in article(site / "index.html")
    assert 'href="examples/commutative.html"' in article(site / "commutative.html")
