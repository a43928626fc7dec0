import copy
import math
import re

import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from flows import changes
from tests.deploy.services import in_process, small_study


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A delivery; the same with one child's diagnoses taken out; and another population."""
    folder = tmp_path_factory.mktemp("runs")
    study = small_study(folder / "delivery", "[heritability]\nreplicates = 0\n")
    first = in_process(study, folder / "out")
    diagnoses = pq.read_table(study.parent / "diagnoses.parquet")
    for person in diagnoses.filter(pc.starts_with(diagnoses["code"], "F84"))["id"]:
        pq.write_table(diagnoses.filter(pc.field("id") != person), study.parent / "diagnoses.parquet")
        corrected = in_process(study, folder / "out")
        if corrected["recurrence"][0]["events"] != first["recurrence"][0]["events"]:
            break
    other = in_process(small_study(folder / "other", "[heritability]\nreplicates = 0\n", 2), folder / "out")
    return first, corrected, other


def cells(before, after, relation="full_siblings"):
    page = changes.checked_markdown(before, after, "then", "now")
    line = next(line for line in page.splitlines() if f"| {relation} | crude |" in line)
    return line.strip("| ").split(" | ")[4:]


def crude(results):
    return next(r for r in results["recurrence"] if (r["relation"], r["model"]) == ("full_siblings", "crude"))


def test_exact_changes(runs):
    first, _, other = runs
    found, old, new = changes.exact(first, other), crude(first), crude(other)
    moved = crude(found)
    assert (moved["before"]["events"], moved["after"]["events"]) == (old["events"], new["events"])
    assert moved["rr_ratio"] == pytest.approx(math.exp(new["coef"] - old["coef"]))
    assert moved["standard_errors"] == pytest.approx(math.log(new["rr"] / old["rr"]) / old["robust_se"])
    additive = next(row for row in found["heritability"] if row["model"] == "AE")
    assert (
        additive["after"]["a2"] == other["heritability"][0]["models"]["AE"]["a2"] != additive["before"]["a2"]
    )


def test_page_shows_a_move_that_rests_on_many_people(runs):
    before, after = runs[0], copy.deepcopy(runs[0])
    old, new = crude(before), crude(after)
    new |= {"coef": old["coef"] + math.log(2), "rr": 2 * old["rr"], "ci": [2 * end for end in old["ci"]]}
    shown = cells(before, after)
    assert [float(cell.split()[0]) for cell in shown] == pytest.approx(
        [old["rr"], 2 * old["rr"], 2, math.log(2) / old["robust_se"]], abs=0.011
    )


def test_page_withholds_the_move_that_one_person_caused(runs):
    first, corrected, _ = runs
    assert crude(first)["rr"] != crude(corrected)["rr"]
    before, now, *moves = cells(first, corrected)
    assert (before, moves) == ("withheld", ["-", "-"])
    assert float(now.split()[0]) == pytest.approx(crude(corrected)["rr"], abs=0.006)


def test_page_has_no_estimate_that_the_export_hides(runs):
    before, after = copy.deepcopy(runs[0]), copy.deepcopy(runs[0])
    for results in (before, after):
        results["provenance"]["settings"]["report"]["min_count"] = 100
    assert crude(before)["status"] == "ok"
    assert cells(before, after) == ["hidden", "hidden", "-", "-"]
    assert not re.search(r"\d\.\d", changes.checked_markdown(before, after, "then", "now"))


def test_estimate_that_only_one_run_has(runs, tmp_path):
    study = small_study(tmp_path)
    study.write_text(study.read_text().replace('"full_siblings", ', '"cousins", '))
    after = in_process(study, tmp_path / "out")
    assert cells(runs[0], after)[1:] == ["not in the study", "-", "-"]
    assert cells(runs[0], after, "cousins")[0] == "not in the study"
    assert crude(changes.exact(runs[0], after))["after"] is None
