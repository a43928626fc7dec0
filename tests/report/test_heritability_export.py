"""The export falls back on fits without the relations that it cannot show."""

import copy
import json

import pandas as pd
import pytest

import famrisk
from tests.report import audit
from tests.report.runs import build_export, read_csvs, tables_at, with_min_count
from tests.report.test_opening import answers
from tests.studies import ASD, assert_close, one, run, simulated

TABLES = ("age_adjusted", "age_adjusted_models", "age_adjusted_correlations")
TABLES += ("heritability", "heritability_models", "threshold_models")
SETTINGS = f"{ASD}[bootstrap]\nreplicates = 0\n[report]\nmin_count = 11\n"
SETTINGS += "[heritability]\ncovariates = []\nreplicates = 12\n"
TWINS = ["mz_twins", "dz_twins"]


def results_of(folder, settings=SETTINGS):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("famrisk.analyses.export.build_export", lambda results: {"report.html": b""})
        return json.loads(json.dumps(run(simulated(folder, 9000, settings, prevalence=0.2, unrelated=0))))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    found = results_of(tmp_path_factory.mktemp("sparse"))
    assert [0 < record["concordant"] < 11 for record in found["heritability"][0]["relations"]] == [
        1,
        1,
        0,
        0,
        0,
    ]
    return found


def test_the_export_holds_the_refits_and_says_so(results):
    tables, (found,) = tables_at(results, 11), results["heritability"]
    assert {row["left_out"] for name in TABLES for row in tables[name]} == {" ".join(TWINS)}
    for name, fit in (("heritability", found), ("age_adjusted", found["age_adjusted"])):
        row, model = one(tables[name], model="ACE", component="a2"), fit["refits"][0]["models"]["ACE"]
        assert [float(row["estimate"]), float(row["bootstrap_se"])] == pytest.approx(
            [model["a2"], model["bootstrap"]["se"]["a2"]], rel=1e-5
        )
        assert model["a2"] != fit["models"]["ACE"]["a2"]
    page = " ".join(build_export(results)["report.html"].decode().split())
    assert page.count("fitted again without MZ twins and DZ twins,") == 2
    assert page.index("Adjusted for age,") < page.index("biased downward") < page.index("By status,")


def test_a_refit_owes_nothing_to_the_relations_left_out(results, tmp_path):
    (found,) = results["heritability"]
    kept = [record for record in found["relations"] if record["relation"] not in TWINS]
    cells = (("neither", 0, 0), ("discordant", 1, 0), ("concordant", 1, 1))
    pairs = [(record["relation"], a, b, record[name]) for record in kept for name, a, b in cells]
    expected = famrisk.heritability(
        pd.DataFrame(pairs, columns=["relation", "status_1", "status_2", "count"])
    )
    for name, model in found["refits"][0]["models"].items():
        assert_close({key: model[key] for key in expected["models"][name]}, expected["models"][name], 1e-4)
    alone = results_of(tmp_path, f"{SETTINGS}relations = {[record['relation'] for record in kept]}")
    for field in ("models", "relations", "lifetime_risk", "warnings"):
        assert_close(
            found["age_adjusted"]["refits"][0][field], alone["heritability"][0]["age_adjusted"][field], 1e-7
        )


def test_the_whole_fits_leave_no_trace(results):
    other = copy.deepcopy(results)
    for fit in (other["heritability"][0], other["heritability"][0]["age_adjusted"]):
        fit |= {"models": {}, "best_model": "DE", "warnings": ["A secret."], "threshold_models": []}
    assert tables_at(other, 11) == tables_at(results, 11)


def test_any_min_count_in_the_report_is_safe(results):
    left_out = set()
    for min_count in (1, 5, 11, 16, 25, 32, 60, 5000):
        tables, truth = tables_at(results, min_count), audit.Truth(results, min_count)
        audit.known_counts(truth, tables)
        small = {name[-2] for name in truth.small if name[-1] in audit.CELLS and "asd" in name[:2]}
        for row in (row for name in TABLES for row in tables.get(name, [])):
            assert row["status"] == "hidden" or small <= set(row["left_out"].split())
            assert row.get("relation") not in small
        left_out.add(None if (row := tables["age_adjusted"][0])["status"] == "hidden" else row["left_out"])
    assert {"", " ".join(TWINS), None} == left_out  # the next fewest people are 34, past all refits
    assert b"the models are hidden" in build_export(with_min_count(results, 5000))["report.html"]


@pytest.mark.parametrize(
    ("named", "unidentified", "shown", "misfit"),
    [
        (None, None, "ACE", False),
        (None, "ACE", "AE", False),
        ("DE", None, "DE", True),
        ("ADCE", "ADCE", "ADCE", False),
    ],
)
def test_the_report_leads_with_the_model_that_was_chosen_beforehand(
    results, monkeypatch, named, unidentified, shown, misfit
):
    monkeypatch.setattr("famrisk.render.drawing.Sheet.files", lambda sheet: {})
    own = copy.deepcopy(results)
    own["provenance"]["settings"]["heritability"]["model"] = named
    fit = own["heritability"][0]["age_adjusted"]["refits"][0]
    if unidentified:
        fit["models"][unidentified] = dict.fromkeys(fit["models"][unidentified]) | {
            "status": "not_identified"
        }
    files, model = build_export(own), fit["models"][shown]
    ((text, threats),) = answers(files["report.html"])["Broad heritability"]
    assert text.endswith(f" {shown}") and ("Choice of model" in threats) == misfit
    assert text.startswith(f"{model['broad']:.2f} (" if model["status"] == "ok" else "not identified")
    tables = read_csvs(files)
    assert one(tables["age_adjusted_models"], leading="TRUE")["model"] == shown
    assert {row["model"] for row in tables["age_adjusted_correlations"]} == {shown}


def test_few_exposed_events_keep_a_relation_out_too(results):
    few = copy.deepcopy(results)
    for fit in few["recurrence"]:
        if fit["relation"] == "full_siblings":
            fit["people"]["exposed_events"] = 4
    assert {
        row["status"] for name in ("age_adjusted", "heritability") for row in tables_at(few, 11)[name]
    } == {"hidden"}
