import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from famrisk.family import onsets, sets
from famrisk.family.relations import RELATIONS
from famrisk.files.arrays import read_part, write_parts
from famrisk.files.store import Folder
from famrisk.registry.codes import Matcher
from famrisk.stats.cox import fit as cox
from famrisk.verify.result import FitCheck
from famrisk.verify.verification import verify
from tests.helpers import ROOT, cli
from tests.pedigrees import COHORTS, tangled_pedigree, write
from tests.studies import ASD, copy_four_families, run, simulated

pytestmark = pytest.mark.usefixtures("no_report")
SIBLINGS = ASD + '[model]\nrelations = "full_siblings"\ncovariates = "sex"\n[bootstrap]\nreplicates = 5\n'


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = simulated(tmp_path_factory.mktemp("verify"), 600, SIBLINGS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("famrisk.analyses.export.build_export", lambda results: {"report.html": b"report"})
        run(study)
    return study.parent


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved") / "run"


@pytest.fixture
def rows_only(monkeypatch):
    skipped = FitCheck(model="", status="not_compared")
    monkeypatch.setattr("famrisk.verify.sets.compare_fits", lambda *arguments: skipped)


def run_afresh(out):
    shutil.rmtree(out)
    run(out.parent / "study.toml")


def failure(out):
    done = cli("verify", out, "--json", "--sample", 50)
    found = json.loads(done.out)
    assert (done.code, found["status"]) == (1, "failed")
    return found["sets"][0], found["results"]


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_sound_run_passes_and_is_left_as_it_was(out):
    before = files(out)
    done = cli("verify", out)
    assert done.code == 0 and "Passed: all 5 checks agree." in done.out
    assert files(out) == before


def test_the_seed_decides_the_sample(out, rows_only):
    first, again, other = (verify(out, sample=30, seed=seed).sets[0].rows for seed in (1, 1, 2))
    assert first == again != other and first.exposed_events >= 6


def test_covariates_strata_and_efron_ties_with_text_ids_and_birth_years(tmp_path):
    model = """
    [parent_history.ill]
    codes = ["F", "2", "K", "J"]
    parent = "mother"
    [model]
    relations = ["full_siblings", "cousins"]
    designs = "older_exposes_younger"
    covariates = ["sex", "paternal_age", "weight", "region", "ill", "birth_year"]
    strata = ["birth_period", "ward"]
    time_scale = "since_entry"
    ties = "efron"
    [bootstrap]
    replicates = 0
    """
    study, random = simulated(tmp_path, 1500, ASD + model, prevalence=0.3), np.random.default_rng(1)
    persons, diagnoses = (
        pd.read_parquet(tmp_path / f"{name}.parquet", dtype_backend="pyarrow")
        for name in ("persons", "diagnoses")
    )
    mothers = persons.mother_id.dropna().unique()[::3]
    ill = pd.DataFrame({"id": mothers, "date": diagnoses.date.min(), "code": "K35"})
    diagnoses = pd.concat([diagnoses, ill.astype(diagnoses.dtypes[ill.columns])])
    for table, name in ((diagnoses, "id"), (persons, "id"), (persons, "mother_id"), (persons, "father_id")):
        table[name] = "secret" + table[name].astype("string")
    born = persons.birth_date.astype("string")
    persons["birth_date"] = born.where(random.random(len(born)) > 0.3, born.str[:4])
    persons["weight"] = np.where(random.random(len(born)) > 0.05, random.normal(3500, 500, len(born)), np.nan)
    persons["region"] = random.choice(["north", "south", "west", None], len(born), p=[0.4, 0.3, 0.25, 0.05])
    persons["ward"] = random.choice([1, 2, np.nan], len(born), p=[0.5, 0.45, 0.05])
    persons.to_parquet(tmp_path / "persons.parquet")
    diagnoses.to_parquet(tmp_path / "diagnoses.parquet")
    run(study)
    done = cli("verify", tmp_path / "run", "--json")
    assert done.json()["status"] == "passed"
    assert {"weight", "ill", "region=west", "birth_year"} <= set(done.json()["sets"][1]["fits"][1]["terms"])
    assert not re.search(r"secret|\d{4}-\d\d-\d\d", done.out + done.err)


@pytest.mark.parametrize("cohort", [COHORTS[0], COHORTS[2]], ids=["cohort", "filtered"])
def test_the_rows_of_every_relation_design_and_kind_of_rule_agree(tmp_path, cohort, rows_only, monkeypatch):
    monkeypatch.setattr(
        cox, "fit_models", lambda rows, models: [cox.Fit.failed("no_events", m.terms) for m in models]
    )
    run(write(tmp_path, tangled_pedigree(3, 90), cohort, "[cluster]\npartitions = 2\n"))
    found = verify(tmp_path / "run", sample=25)
    assert found.checks["differs"] == 0
    agreeing = [one for one in found.sets if one.rows.status == "agrees"]
    assert len({(one.outcome, one.design) for one in agreeing}) == 10
    assert cohort or {one.relation for one in agreeing} == set(RELATIONS)


@pytest.mark.parametrize("country", ["denmark", "sweden"])
def test_the_rows_of_a_delivery_in_several_tables_agree(tmp_path, country, rows_only):
    study = ROOT / "tests" / "cases" / "deliveries" / country / "study.toml"
    run(study, tmp_path / "run")
    lost = cli("verify", tmp_path / "run")
    assert lost.code == 2 and "--study" in lost.err
    assert {one.rows.status for one in verify(tmp_path / "run", study, sample=50).sets} == {"agrees"}


@pytest.mark.parametrize("dated", ["year", "age"])
def test_the_rows_agree_where_diagnoses_have_only_a_year_or_an_age(out, dated, rows_only):
    study, path = out.parent / "study.toml", out.parent / "diagnoses.parquet"
    born = pd.read_parquet(out.parent / "persons.parquet").set_index("id").birth_date
    diagnoses = pd.read_parquet(path)
    later = np.arange(len(diagnoses)) % 3  # a third are from the year of birth
    years = pd.to_datetime(diagnoses.id.map(born)).dt.year.fillna(2000).astype(int) + later
    diagnoses.assign(date=years.astype(str) if dated == "year" else later * 1.7).to_parquet(path)
    if dated == "age":
        study.write_text(study.read_text().replace("[cohort]", 'columns = { age = "date" }\n[cohort]'))
    run(study)
    rows = verify(out).sets[0].rows
    assert rows.status == "agrees" and rows.events > 10


def test_what_compares_nothing_is_no_pass(tmp_path):
    run(copy_four_families(tmp_path))
    done = cli("verify", tmp_path / "run")
    assert done.code == 1 and "INCONCLUSIVE" in done.out and "Passed" not in done.out
    assert "cousins, rows: the sample has no rows" in done.out


def test_a_relation_with_no_events_makes_the_pass_partial(out):
    study = out.parent / "study.toml"
    study.write_text(study.read_text() + '[outcomes.rare]\ncodes = ["F84"]\nmin_age = 100\n')
    run(study)
    found = cli("verify", out, "--json").json()
    assert (found["status"], found["checks"]["not_compared"]) == ("passed_in_part", 2)


def change_stored_rows(out, change, hide=True):
    (path,) = (out / "work").glob("pairs-*/rows-*")
    folder, name = Folder.at(path.parent), path.name.split(".")[0]
    write_parts(folder, name, [change(read_part(folder, name)), read_part(folder, name, 1)])
    if hide:
        record = folder.load("done")
        record["files"][path.name] = path.stat().st_size
        folder.save("done", record)


def test_a_changed_covariate_in_the_stored_rows_fails(out):
    def make_men_of_women(rows):
        women = rows["pattern"] < (step := 6 * 6)  # the first digit, before five periods and a missing one
        return rows | {"pattern": (rows["pattern"] + step * women).astype(np.int32)}

    change_stored_rows(out, make_men_of_women)
    checks, results = failure(out)
    assert checks["rows"]["reason"] == "the rows differ in sex" and results["status"] == "differs"


def test_one_changed_day_in_one_stored_row_fails_whatever_the_sample(out):
    def one_day_later(rows):
        rows["entry"][0] += 1
        return rows

    change_stored_rows(out, one_day_later)
    assert "unexposed days" in failure(out)[0]["totals"]["reason"]


def test_a_stored_file_of_another_size_is_refused(out):
    change_stored_rows(out, lambda rows: {name: column[:100] for name, column in rows.items()}, hide=False)
    done = cli("verify", out)
    assert done.code == 2 and "has changed since the run" in done.err


def late_exposure(patch):
    honest = onsets.Cases.exposure
    patch.setattr(onsets.Cases, "exposure", lambda *given: np.where((d := honest(*given)) < 10**6, d + 1, d))


def lost_families(patch):
    honest = sets.pair_rows
    patch.setattr(sets, "pair_rows", lambda p, *rest: honest(p.only(p.family_of[p.person] % 2 == 0), *rest))


def false_siblings(patch):
    patch.setitem(
        RELATIONS, "full_siblings", replace(RELATIONS["full_siblings"], holds=lambda p: ~p.born_together)
    )


def missed_code(patch):
    honest = Matcher._within
    patch.setattr(Matcher, "_within", lambda m, code, *rest: () if code == "299" else honest(m, code, *rest))


@pytest.mark.parametrize("tamper", [late_exposure, lost_families, false_siblings, missed_code])
def test_a_faulty_row_builder_fails(out, monkeypatch, tamper):
    """The fault is there during the check too, so the run agrees with itself."""
    tamper(monkeypatch)
    run_afresh(out)
    checks, results = failure(out)
    assert [one["status"] for one in (checks["rows"], checks["totals"], results)] == [
        "differs",
        "agrees",
        "agrees",
    ]


@pytest.mark.parametrize(
    ("field", "name"), [("beta", "coef"), ("variance", "se"), ("robust_variance", "robust_se")]
)
def test_an_engine_that_is_off_by_a_thousandth_fails(out, monkeypatch, field, name):
    honest = cox.fit_models
    monkeypatch.setattr(
        cox,
        "fit_models",
        lambda *given: [replace(f, **{field: getattr(f, field) * 1.001}) for f in honest(*given)],
    )
    run_afresh(out)
    checks, results = failure(out)
    assert checks["rows"]["status"] == results["status"] == "agrees"
    assert [fit["reason"] for fit in checks["fits"]] == [f"the two fits differ in {name}"] * 2


def test_an_engine_that_gives_up_fails(out, monkeypatch):
    monkeypatch.setattr(
        cox, "fit_models", lambda rows, models: [cox.Fit.failed("not_converged", m.terms) for m in models]
    )
    assert failure(out)[0]["fits"][0]["reason"] == "the engine does not estimate the same terms"


def test_changed_numbers_in_the_results_fail(out, rows_only):
    results = json.loads((out / "results.json").read_text())
    results["recurrence"][0]["rr"] *= 1.00001
    results["recurrence"][1]["bootstrap"]["ci"][0] += 0.01
    results["recurrence"][1]["events"] += 1
    (out / "results.json").write_text(json.dumps(results))
    expected = {"recurrence[0].rr", "recurrence[1].bootstrap.ci[0]", "recurrence[1].events"}
    assert set(failure(out)[1]["differing"]) == expected


def edit_results(out, before, after):
    (out / "results.json").write_text((out / "results.json").read_text().replace(before, after))


def edit_diagnoses(out):
    path = out.parent / "diagnoses.parquet"
    pd.read_parquet(path).head(50).to_parquet(path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda out: shutil.rmtree(out / "work"), "work is missing or emptied"),
        (lambda out: shutil.rmtree(next((out / "work").glob("link-*"))), "lacks the stage 'link'"),
        (lambda out: (out / "results.json").unlink(), "results.json"),
        (edit_diagnoses, "The inputs are not those of the run: diagnoses.parquet changed"),
        (lambda out: (out.parent / "persons.parquet").unlink(), "Cannot find the run's inputs"),
        (
            lambda out: edit_results(out, '"2009-12-31"', '"2010-12-31"'),
            "of the study that results.json records",
        ),
        (lambda out: edit_results(out, '"code": "', '"code": "0'), "made by other code"),
        (lambda out: edit_results(out, '"rates"', '"fees"'), "not as famrisk wrote it"),
    ],
)
def test_what_cannot_be_verified_gets_a_clear_error(out, damage, message):
    damage(out)
    done = cli("verify", out)
    assert done.code == 2 and message in done.err, done.err
