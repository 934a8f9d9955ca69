"""The examples and the manual's code run, and print what the manual says."""

import doctest
import importlib
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.__main__ import SECTIONS, main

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


@pytest.mark.slow
def test_the_benchmark_command_rewrites_its_sections_of_the_page(tmp_path):
    before = (ROOT / "docs" / "benchmarks.md").read_text(encoding="utf-8")
    assert set(re.findall(r"<!-- (\w+) -->", before)) == {*SECTIONS, "hardware", "end"}
    (page := tmp_path / "page.md").write_text("A\n<!-- startup -->\nold\n<!-- end -->\nB\n")
    page.write_text(page.read_text() + "<!-- hardware -->\n<!-- end -->\n")
    command = [sys.executable, "-m", "benchmarks", "startup", "--write", page]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    pattern = r"A\n<!-- startup -->\n\| run .*\d \|\n<!-- end -->\nB\n.* cores, .*"
    assert re.fullmatch(pattern, page.read_text(), re.DOTALL)


@pytest.fixture
def benchmark(tmp_path, monkeypatch, capsys):
    """Run the command with no peer installed, and with sections that measure nothing."""
    page = tmp_path / "page.md"
    page.write_text("".join(f"<!-- {n} -->\nold\n<!-- end -->\n" for n in [*SECTIONS, "hardware"]))
    monkeypatch.setattr("benchmarks.__main__.is_installed", lambda package: False)
    for name in SECTIONS:
        module = importlib.import_module(f"benchmarks.{name}")
        monkeypatch.setattr(module, "run", lambda *paths: ["new"])

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["benchmarks", *map(str, arguments), "--write", str(page)])
        main()
        kept = re.findall(r"<!-- (\w+) -->\nold\n", page.read_text())
        return re.findall(r"^Skipped (\w+): (.*)", capsys.readouterr().out, re.M), kept

    return run


def test_sections_that_lack_data_or_peers_are_skipped_and_keep_their_figures(benchmark):
    skipped, kept = benchmark()
    assert [name for name, _ in skipped] == kept
    assert (
        " ".join(kept)
        == "catalogue i3322 key_rate networks nctssos sparse effort precision planted large"
    )
    reasons = dict(skipped)
    assert "--catalogue FILE" in reasons["catalogue"]
    assert "--quartics FOLDER" in reasons["nctssos"]
    assert 'clarabel (pip install -e ".[peers]")' in reasons["sparse"]


def test_a_section_runs_once_it_has_its_data(benchmark, tmp_path):
    skipped, kept = benchmark("nctssos", "--quartics", tmp_path)
    assert not skipped
    assert {"nctssos", "hardware"}.isdisjoint(kept)


def test_a_run_that_measures_nothing_leaves_the_page_alone(benchmark):
    assert benchmark("catalogue")[1] == [*SECTIONS, "hardware"]


def test_a_mistyped_path_stops_the_benchmarks_before_they_start(benchmark, tmp_path, capsys):
    with pytest.raises(SystemExit):
        benchmark("--catalogue", tmp_path / "absent.json")
    printed = capsys.readouterr()
    assert not printed.out
    assert "absent.json, which does not exist" in printed.err
