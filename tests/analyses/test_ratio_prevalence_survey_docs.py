"""The worked examples of the three pages, and what their commands may import."""

import doctest
import re
import shlex
import subprocess
import sys

import pytest

from tests.helpers import ROOT, cli

PAGES = ("ratio", "prevalence", "survey")


def blocks(page, language):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert found
    return found


def words(text):
    """Without the rules under headers, whose character depends on the console."""
    return " ".join(word for word in text.split() if not re.fullmatch("[─+-]{3,}", word))


@pytest.mark.parametrize("page", PAGES)
def test_commands_print_what_the_page_shows(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    for block in blocks(page, "console"):
        command, shown = block.split("\n", 1)
        finished = cli(*shlex.split(command.removeprefix("$ famrisk ")))
        assert finished.code == 0, finished.err
        printed = words(finished.err + finished.out)
        assert doctest.OutputChecker().check_output(words(shown), printed, doctest.ELLIPSIS), finished.out


@pytest.mark.parametrize("page", PAGES)
def test_python_examples_give_what_the_page_shows(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page, None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


def test_the_commands_and_their_plots_load_no_engine_and_no_pyplot(tmp_path):
    script = """
import sys
from tests.helpers import cli
for name, file, *options in (
    ("ratio", "counts", "--draws", 100), ("prevalence", "relatives", "--by", "sex"), ("survey", "respondents")
):
    finished = cli(name, f"docs/examples/{name}_{file}.csv", *options, "--plot", f"{sys.argv[1]}/{name}.png")
    assert finished.code == 0, finished.err
print(sorted({"prefect", "dask", "distributed", "numba", "matplotlib.pyplot"} & set(sys.modules)))
"""
    run = subprocess.run([sys.executable, "-c", script, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert run.stdout.strip() == "[]", run.stderr
    assert all((tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in PAGES)
