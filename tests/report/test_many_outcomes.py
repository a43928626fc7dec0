"""A report with a page for each outcome, outcomes with too few cases, and the co-aggregation matrix."""

import copy
import csv
import hashlib
import json
import math
import re
import shutil

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm

import famrisk
from famrisk.analyses.base import analyses
from famrisk.analyses.findings import Findings
from famrisk.analyses.recurrence.summary import checked_recurrence, summary_markdown
from famrisk.entry import rebuild_report
from famrisk.stats.discoveries import benjamini_hochberg, sandwich_p, small_sample_p
from tests.helpers import cli, unpacked
from tests.report import many
from tests.report.audit import Truth, known_counts, recovered
from tests.report.runs import build_export, read_csvs, tables_at
from tests.studies import ASD, assert_close, one, run, simulated

TOO_FEW = [f"B{number:02}" for number in range(10) if number not in (1, 2)]


def number(text):
    return float(text) if text else math.nan


def close_to(values, tolerance):
    return pytest.approx(
        [math.nan if one is None else one for one in values], rel=tolerance, abs=0, nan_ok=True
    )


def test_each_reported_outcome_has_a_page_that_is_linked_both_ways(paged):
    pages = {name: content.decode() for name, content in paged.files.items() if name.endswith(".html")}
    first, expected = pages.pop("report.html"), [f"outcome-{place}.html" for place in (1, 2, 4, 5)]
    assert re.findall(r'href="([^#"]+html)"', first) == sorted(pages) == expected
    for (name, page), outcome in zip(sorted(pages.items()), many.REPORTED, strict=True):
        assert 'href="report.html"' in page and "<script" not in page and page.count("<img") >= 4, name
        fit = one(paged.results["overview"], outcome=outcome, relation="full_siblings")
        assert f"<b>{fit['rr']:.2f}</b>" in page and f"{fit['rr']:.2f}" in first
    assert first.count("<script") == 1 and "forest-1.svg" not in paged.files


def test_the_command_rebuilds_the_same_files_and_the_checker_covers_them(paged, tmp_path):
    assert json.loads((paged.folder / "results.json").read_text()) == paged.results
    shutil.copy(paged.folder / "results.json", tmp_path)
    rebuild_report(tmp_path)
    assert {path.name: path.read_bytes() for path in (tmp_path / "export").iterdir()} == paged.files
    page = (tmp_path / "checker.html").read_text(encoding="utf-8")
    assert all(hashlib.sha256(content).hexdigest() in page for content in paged.files.values())
    lines = list(csv.reader((tmp_path / "checker.csv").read_text(encoding="utf-8").splitlines()))[1:]
    told = {
        (file, line, name) for file, line, _, names, _, rule, _ in lines if rule for name in names.split(", ")
    }
    hidden = {
        (f"{table}.csv", str(line), name)
        for table, rows in read_csvs(paged.files).items()
        for line, row in enumerate(rows, 2)
        for name in row["hidden"].split()
    }
    assert hidden and hidden <= told
    assert ["outcomes.csv", "", "B05", "not in the file", "2", "10"] in [line[:6] for line in lines]


def test_the_checkers_file_is_never_anothers_and_goes_when_one_page_holds_all(paged, tmp_path, monkeypatch):
    monkeypatch.setattr("famrisk.analyses.export.build_export", lambda found: {"report.html": b""})
    results = copy.deepcopy(dict(paged.results))
    (tmp_path / "results.json").write_text(json.dumps(results))
    (tmp_path / "checker.csv").write_text("mine")
    with pytest.raises(famrisk.InputError, match="checker.csv exists"):
        rebuild_report(tmp_path)
    shutil.copy(paged.folder / "checker.csv", tmp_path)
    results["provenance"]["settings"]["report"]["outcome_pages"] = False
    (tmp_path / "results.json").write_text(json.dumps(results))
    rebuild_report(tmp_path)
    assert not (tmp_path / "checker.csv").exists()


def test_one_page_holds_the_matrix_and_names_those_with_too_few_cases(paged):
    results = copy.deepcopy(dict(paged.results))
    settings = results["provenance"]["settings"]
    settings["report"]["outcome_pages"], settings["model"]["min_cases"] = False, 10**6
    assert b"12 of 12" in build_export(results)["report.html"]
    cases = sorted(entry["diagnosed"] for entry in results["flow"]["outcomes"])
    settings["model"]["min_cases"] = cases[-1]
    files = build_export(results)
    assert b'id="coaggregation"' in files["report.html"] and b'id="too_few"' in files["report.html"]
    assert "forest-1.svg" in files and not {"overview.csv", "outcome-1.html"} & set(files)


@pytest.mark.parametrize("min_count", [5, 12])
def test_no_small_count_is_shown_or_recovered(paged, min_count):
    truth = Truth(paged.results, min_count)
    known = known_counts(truth, tables_at(paged.results, min_count))
    assert truth.small and not truth.small & set(known) and recovered(truth, known) == []


@pytest.mark.parametrize("table", ["overview", "coaggregation"])
def test_exported_rates_follow_from_the_exported_estimates_alone(paged, table):
    tables, expected, kinds = read_csvs(paged.files), [], set()
    tests = [row for row in tables[table] if row["status"] != "too_few_cases"]
    tests = [row for row in tests if row["outcome"] != row.get("proband_outcome")]
    for row in tests:
        name = " by ".join(filter(None, [row["outcome"], row.get("proband_outcome")]))
        fit = one(tables["recurrence"], outcome=name, relation=row["relation"], model="adjusted")
        few = (
            one(paged.results["rates"], outcome=name, relation=row["relation"])["exposed_event_families"] < 50
        )
        small = [number(fit[f"small_sample_{field}"]) for field in ("rr", "ci_low", "ci_high")]
        kinds.add(few if fit["status"] == "ok" else fit["status"])
        if fit["status"] != "ok":
            expected.append(None)
        else:
            expected.append(
                small_sample_p(*small) if few else sandwich_p(float(fit["coef"]), float(fit["robust_se"]))
            )
            assert number(row["rr"]) == (small[0] if few else float(fit["rr"]))
    assert kinds >= {True, "hidden"} and (False in kinds or table != "overview")
    assert [number(row["p_value"]) for row in tests] == close_to(expected, 1e-5)
    assert [number(row["q_value"]) for row in tests] == close_to(benjamini_hochberg(expected), 1e-5)
    exact = [entry for entry in paged.results[table] if entry["status"] != "too_few_cases"]
    open_ones = [row for row in tables_at(paged.results, 1)[table] if row["status"] != "too_few_cases"]
    assert [number(row["q_value"]) for row in open_ones] == close_to([e["q_value"] for e in exact], 1e-3)


def test_a_hidden_estimate_moves_no_exported_rate(paged):
    tables, results = tables_at(paged.results, 5), copy.deepcopy(dict(paged.results))
    hidden = {(row["outcome"], row["relation"]) for row in tables["recurrence"] if row["status"] == "hidden"}
    for fit in (fit for fit in results["recurrence"] if (fit["outcome"], fit["relation"]) in hidden):
        fit["small_sample"] |= {"rr": 900.0, "ci": [800.0, 1000.0]}
    assert hidden and tables_at(results, 5) == tables


def test_an_outcome_with_too_few_cases_has_a_status_and_nothing_else(paged):
    results, named = paged.results, set()
    assert [one(results["flow"]["outcomes"], outcome=name)["diagnosed"] for name in TOO_FEW[:4]] == [
        0,
        12,
        0,
        2,
    ]
    for table, rows in read_csvs(paged.files).items():
        for row in (
            row for row in rows if re.search("B0[03-9]", " ".join(row.values())) and table != "settings"
        ):
            assert row["status"] == "too_few_cases" and not row["hidden"]
            assert not any(re.fullmatch(r"[\d.e+-]+", text) for text in row.values())
            named.add(table)
    assert named == {"recurrence", "overview", "coaggregation"}
    for entries in (
        results["first_diagnoses"],
        results["family_history"],
        results["descriptive"]["lexis"]["outcomes"],
    ):
        assert list(dict.fromkeys(entry["outcome"] for entry in entries)) == many.REPORTED
    assert results["checks"]["unmatched_codes"] == []
    assert (
        one(checked_recurrence(Findings(results)), outcome="B05", relation="dz_twins", model="crude")["rr"]
        is None
    )


def test_the_export_does_not_tell_which_rare_code_somebody_has(paged, tmp_path):
    other = many.run_with(many.registry(tmp_path, rare="B07"), many.SETTINGS, "run")
    assert one(other["flow"]["outcomes"], outcome="B07")["diagnosed"] == 2
    files = build_export(other | {"provenance": paged.results["provenance"]})
    assert {name: unpacked(it) for name, it in files.items()} == {
        name: unpacked(it) for name, it in paged.files.items() if name != "files.txt"
    }


def test_a_count_just_above_the_cut_does_not_pin_a_hidden_one_within_it(paged):
    results = copy.deepcopy(dict(paged.results))
    settings, inner = results["provenance"]["settings"], one(results["flow"]["outcomes"], outcome="B01")
    settings["outcomes"] = {"wide": {"codes": ["B01", "B10"]}} | settings["outcomes"]
    results["flow"]["outcomes"].insert(0, inner | {"outcome": "wide", "diagnosed": inner["diagnosed"] + 1})
    shown = []
    for least in (20, inner["diagnosed"]):
        settings["model"]["min_cases"] = least
        shown.append(bool(one(tables_at(results, 5)["outcomes"], outcome="wide")["diagnosed"]))
    assert shown == [True, False]


def test_passing_over_outcomes_changes_nothing_for_the_others(paged, no_report):
    """Those that are left out come first, so that every other outcome's place is moved."""
    more = f'{many.MODEL}[family_history]\nrelations = ["full_siblings"]\n'
    more += "[heritability_from_risks]\nreplicates = 20\n[heritability]\nreplicates = 0\n"
    common = f'{many.ASD}[outcomes.B02]\ncodes = ["B02"]\n'
    alone = many.run_with(paged.folder.parent, common + more, "alone")
    more = more.replace("[model]", "[coaggregation]\n[model]\nmin_cases = 20")
    among = many.run_with(paged.folder.parent, f'[outcomes.rare]\ncodes = ["B05"]\n{common}{more}', "among")
    for field in (
        "descriptive",
        "first_diagnoses",
        "family_history",
        "landmark_risks",
        "heritability_from_risks",
        "heritability",
    ):
        assert among[field]
        assert_close(among[field], alone[field], 1e-9, field)


def test_a_cell_of_the_matrix_is_the_outcome_written_by_hand(paged):
    results = paged.results
    for fit in (fit for fit in results["recurrence"] if fit["outcome"] == "by_hand"):
        labels = {"relation": fit["relation"], "model": fit["model"]}
        assert_close(
            one(results["recurrence"], outcome="B01 by asd", **labels) | {"outcome": "by_hand"}, fit, 1e-12
        )
    siblings = {"relation": "full_siblings"}
    cell, mirrored, diagonal = (
        one(results["coaggregation"], outcome=person, proband_outcome=proband, **siblings)
        for person, proband in (("B01", "asd"), ("asd", "B01"), ("B01", "B01"))
    )
    assert cell["rr"] == one(results["overview"], outcome="by_hand", **siblings)["rr"] != mirrored["rr"]
    assert (
        diagonal["rr"] == one(results["overview"], outcome="B01", **siblings)["rr"]
        and not diagonal["q_value"]
    )
    assert len(results.to_frame("coaggregation")) == 4 * 4 * 3


def true_ratio(risk, correlation):
    """What a Cox model comes to, where both relatives' onsets are spread alike over a time from 0 to 1."""
    both = multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf([norm.ppf(risk)] * 2)
    time = (np.arange(1000) + 0.5) / 1000
    exposed, unexposed = risk * time - both * time**2, 1 - 2 * risk * time + both * time**2
    return brentq(lambda rr: (both * time - risk * rr * exposed / (rr * exposed + unexposed)).sum(), 0.1, 50)


@pytest.mark.parametrize("rg", [0, 0.75])
def test_the_matrix_recovers_the_simulated_truth(tmp_path, no_report, rg):
    settings = f'{ASD}[outcomes.b]\ncodes = ["B01"]\n[coaggregation]\n[bootstrap]\nreplicates = 0\n'
    settings += '[model]\nrelations = "full_siblings"\nstrata = "birth_year"\n'
    truth = {"a2": 0.8, "c2": 0, "prevalence": 0.1, "sex_ratio": 1, "complete": True, "unrelated": 0}
    study = simulated(tmp_path, 60_000, settings, disorders=2, rg=rg, **truth)
    cells = [cell for cell in run(study)["coaggregation"] if cell["outcome"] != cell["proband_outcome"]]
    assert len(cells) == 2
    for cell in cells:
        assert cell["ci"][0] < true_ratio(0.1, 0.8 * rg / 2) < cell["ci"][1] < 1.35 * cell["ci"][0]
        assert (cell["q_value"] < 0.05) == bool(rg)


def test_the_terminal_and_the_summary_stay_short(paged, capsys):
    found = Findings(paged.results)
    for analysis in analyses().values():
        analysis.terminal(found)
    printed, summary = capsys.readouterr().out, summary_markdown(found)
    assert len(printed.splitlines()) < 45 and "too few cases: 8" in printed
    assert len(summary.splitlines()) < 40 and "too few cases: 8 of 12" in summary and "B05" not in summary


def test_such_exports_are_pooled(paged, tmp_path):
    finished = cli("pool", f"north={paged.folder}", f"south={paged.folder}", "--out", tmp_path, "--json")
    pooled = one(
        finished.json()["recurrence"], outcome="B01 by asd", relation="full_siblings", model="adjusted"
    )
    own = one(paged.results["recurrence"], outcome="B01 by asd", relation="full_siblings", model="adjusted")
    assert not [entry for entry in finished.json()["recurrence"] if "B05" in entry["outcome"]]
    assert pooled["rr"] == pytest.approx(own["rr"], rel=1e-5)
