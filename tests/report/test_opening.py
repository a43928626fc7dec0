"""The page's opening screen, and the grouping of warnings."""

import re
from html import unescape

from famrisk.render.table import HIDDEN
from famrisk.render.warning_groups import grouped
from famrisk.simulate.registry import simulate
from famrisk.simulate.settings import Truth
from tests import studies
from tests.report.runs import read_csvs

DESIGNS = ["all_pairs", "older_exposes_younger"]


def answers(page, screen=1):
    """By the row's label, each cell's text and the threats that it cites."""
    opening = page.decode().split('<div class="opening">')[screen].split('<section class="fold"')[0]
    threats = re.findall(r"<li><b>(.*?)\.</b>", opening)

    def cell(html):
        cited = re.search(r"<sup>(.*?)</sup>", html)
        text = unescape(re.sub(r"<sup>.*?</sup>|<[^>]*>", "", html)).strip()
        return text, {threats[int(number) - 1] for number in cited[1].split(",")} if cited else set()

    rows = re.findall(r'<tr><th scope="row"[^>]*>(.*?)</th>(.*?)</tr>', opening, re.DOTALL)
    return {label: list(map(cell, re.findall(r"<td>(.*?)</td>", cells))) for label, cells in rows}


def test_each_answer_cites_its_own_threats(ordinary):
    found, about = answers(ordinary.files["report.html"]), {"design": "all_pairs", "model": "adjusted"}
    for label, relation in (("Full siblings", "full_siblings"), ("Cousins", "cousins")):
        fit = studies.one(ordinary.results["recurrence"], relation=relation, **about)
        warned = fit["proportional_hazards"]["exposed"]["robust"]["p_value"] < 0.01
        text = "{:.2f} ({:.2f}–{:.2f})".format(fit["rr"], *fit["ci"])
        assert found[label] == [(text, {"Not proportional"} if warned else set())]
        assert warned == (relation == "full_siblings")
    small = studies.one(ordinary.results["recurrence"], relation="dz_twins", **about)["small_sample"]
    assert found["DZ twins"] == [
        ("{:.2f} ({:.2f}–{:.2f})".format(small["rr"], *small["ci"]), {"Few families"})
    ]


def test_a_hidden_estimate_is_hidden_among_the_answers(rare_runs):
    rows = read_csvs(rare_runs[0].files)["recurrence"]
    assert studies.one(rows, design="all_pairs", relation="mz_twins", model="adjusted")["status"] == "hidden"
    assert answers(rare_runs[0].files["report.html"])["MZ twins"] == [("hidden", set())]


def test_every_analysis_gives_its_answer_and_a_fifth_outcome_comes_later(tmp_path, monkeypatch):
    monkeypatch.setattr("famrisk.render.drawing.Sheet.files", lambda sheet: {})
    extras = (
        'relations = ["full_siblings", "cousins"]\n[family_history]\n[heritability]\n[genetic_correlation]\n'
    )
    study = simulate(tmp_path, 8000, 1, Truth(prevalence=0.2, unrelated=0, disorders=5, rg=0.5), extras)
    study.write_text(study.read_text().replace("replicates = 1000", "replicates = 0"))
    results = studies.run(study)
    files = studies.snapshot(tmp_path / "run")
    page, tables = files["report.html"], read_csvs(files)
    first, later = answers(page), answers(page, 2)
    for place, outcome in enumerate(results["provenance"]["settings"]["outcomes"]):
        own = {label: cells[place % 4] for label, cells in (first if place < 4 else later).items()}
        term = studies.one(results["family_history"], outcome=outcome, model="any")["terms"][0]
        assert own["Any affected relative"][0] == "{:.2f} ({:.2f}–{:.2f})".format(term["rr"], *term["ci"])
        row = studies.one(tables["age_adjusted"], outcome=outcome, model="ACE", component="broad")
        text, threats = own["Broad heritability"]
        assert text.endswith(" ACE") and ("Relations left out" in threats) == bool(row["left_out"])
        assert text.startswith(f"{float(row['estimate']):.2f} (") and "Profile interval" in threats
    exact = studies.one(results["genetic_correlation"], outcomes=["asd", "disorder_3"], model="AE")
    assert first["With asd"][0][0] == "" and first["With asd"][2][0] == f"{exact['rg']:.2f}"


def warning(outcome, relation, design="all_pairs", model=None, count=None, text="Look out."):
    about = {"outcome": outcome, "relation": relation, "design": design, "model": model}
    return {"code": "any", "text": text, "count": count} | about


def test_a_design_or_model_is_named_only_where_the_other_is_spared():
    rows = [
        warning(outcome, "cousins", design, model, count)
        for outcome, count in (("a", 7), ("b", 1200))
        for design in DESIGNS
        for model in ("crude", "adjusted")
    ]
    rows += [warning("c", "cousins", design, "adjusted", HIDDEN) for design in DESIGNS]
    rows += [warning("c", "mz_twins"), warning("a", "parents", text="Another.", count=9)]
    first, second = grouped(rows, {"a": "A", "b": "B", "c": "C"}, DESIGNS)
    assert first.brief == ["A and B: cousins", "C: cousins (adjusted); MZ twins (all pairs)"]
    assert (first.counts, second.counts) == ("Counts: 7 to 1,200, or hidden.", "Count: 9.")


def test_hundreds_of_outcomes_take_a_few_lines():
    names = {f"o{number}": f"o{number}" for number in range(300)}
    relations = ["cousins", "parents", "children", "partners"]
    (group,) = grouped([warning(name, relations[n % 4]) for n, name in enumerate(names)], names, DESIGNS[:1])
    assert group.brief[0] == "o0, o4, o8, o12 and 71 more outcomes: cousins"
    assert group.brief[2:] == ["and 150 more outcomes"] and len(group.places) == 4
    (group,) = grouped([warning(name, "cousins") for name in names], names, DESIGNS[:1])
    assert group.brief == ["Every outcome: cousins"]


def test_the_terminal_says_each_warning_once(tmp_path, capsys, no_report):
    twice = studies.ASD + '[outcomes.same]\ncodes = ["F84"]\n[bootstrap]\nreplicates = 0\n'
    warnings = studies.run(studies.simulated(tmp_path, 1500, twice))["warnings"]
    printed, texts = capsys.readouterr().err, {one["text"] for one in warnings}
    assert len(warnings) > len(texts) + 2 and all(printed.count(text) == 1 for text in texts)
