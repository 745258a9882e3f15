"""Every example in the README, the manual and `examples/` runs, and prints what it is said to."""

import doctest
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import sojourn as sj
from sojourn._solving.table import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setattr(sys, "argv", ["example"])


def run_console(block, cli):
    """Runs each `$ sojourn …` or `$ python examples/…`. Any output shown must be the real one."""
    for entry in re.split(r"(?m)^\$ ", block.replace("\\\n", " "))[1:]:
        command, _, shown = entry.partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        if program == "python":
            sys.argv[:] = arguments
            runpy.run_path(arguments[0], run_name="__main__")
            continue
        assert program == "sojourn", command
        code, out, err = cli(*arguments)
        assert code == (2 if shown.startswith("error:") else 0), err
        found = err if code else out
        assert not shown or doctest.OutputChecker().check_output(shown, found, FLAGS), found


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, cli):
    text, names = page.read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text):
        if language == "python":
            exec(compile(block, str(page), "exec"), names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            report = []
            doctest.DocTestRunner(optionflags=FLAGS).run(test, out=report.append, clear_globs=False)
            assert not report, "".join(report)
            names = test.globs
        elif language == "console":
            run_console(block, cli)
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", re.sub(r"(?s)`.*?`", "", text)):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("name", ["sojourn", *sj.__all__])
def test_docstring(name):
    text = (sj if name == "sojourn" else getattr(sj, name)).__doc__
    test = doctest.DocTestParser().get_doctest(text, {"sj": sj}, name, name, 0)
    outcome = doctest.DocTestRunner(optionflags=FLAGS).run(test)
    assert outcome.attempted
    assert name == "sojourn" or "Examples:" in text
    assert not outcome.failed


def test_the_manual_lists_the_method_table():
    rows = "".join(f"| `{m.name}` | {m.kind} | {m.summary} |\n" for m in METHODS.values())
    page = (ROOT / "docs/choosing-a-method.md").read_text(encoding="utf-8")
    assert f"| --- | --- | --- |\n{rows}\n" in page, f"the table should read:\n{rows}"


def test_the_call_centre_guide_shows_its_files_as_they_are():
    page = (ROOT / "docs/guides/call-centre.md").read_text(encoding="utf-8")
    for name in "peak", "shifts":
        assert f"```text\n{(ROOT / f'examples/{name}.csv').read_text()}```" in page
