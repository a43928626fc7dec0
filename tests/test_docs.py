import re

import pytest

import famrisk
from famrisk.study import Study
from famrisk.study_file import _keys
from tests.helpers import ROOT
from tests.studies import one, run, simulated

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", text(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (name, anchor)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text(PAGES[0])] == []


def test_every_study_key_is_documented():
    words = set(re.findall(r"\w+", " ".join(map(text, PAGES))))
    assert {key for key, _ in _keys(Study)} - words == set()


def test_the_example_study_runs(tmp_path):
    study = simulated(tmp_path, 3000, unrelated=100)  # enough for some parents to have a history
    study.write_text(re.search(r"```toml\n(.*?)```", text(ROOT / "docs" / "study.md"), re.DOTALL)[1])
    results = run(study)
    fit = one(results["recurrence"], outcome="asd", design="all_pairs", relation="cousins", model="adjusted")
    assert (fit["status"], fit["terms"][-1]["name"], fit["bootstrap"]["replicates"]) == (
        "ok",
        "psychosis",
        200,
    )
    assert famrisk.load_results(tmp_path / "run") == results
