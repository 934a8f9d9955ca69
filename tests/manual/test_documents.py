"""The examples and the manual's code run, and print what the manual says."""

import doctest
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.__main__ import SECTIONS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*/*.py")), ids=lambda path: path.stem)
def test_example(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_page(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = path.read_text(encoding="utf-8"), {"__name__": "__main__"}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for language, code in re.findall(r"```(python|pycon)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        else:
            test = doctest.DocTestParser().get_doctest(code, names, path.name, str(path), 0)
            assert not runner.run(test, clear_globs=False).failed
            names = test.globs
    for target in re.findall(r"\]\((?!http)([^)#\s]+)", text):
        assert (path.parent / target).exists(), target


def test_the_benchmark_command_rewrites_its_sections_of_the_page(tmp_path):
    before = (ROOT / "docs" / "benchmarks.md").read_text(encoding="utf-8")
    assert set(re.findall(r"<!-- (\w+) -->", before)) == {*SECTIONS, "hardware", "end"}
    (page := tmp_path / "page.md").write_text("A\n<!-- startup -->\nold\n<!-- end -->\nB\n")
    page.write_text(page.read_text() + "<!-- hardware -->\n<!-- end -->\n")
    command = [sys.executable, "-m", "benchmarks", "startup", "--write", page]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    pattern = r"A\n<!-- startup -->\n\| run .*\d \|\n<!-- end -->\nB\n.* cores, .*"
    assert re.fullmatch(pattern, page.read_text(), re.DOTALL)
