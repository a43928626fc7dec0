import numpy as np
import pandas as pd
import pytest

import famrisk
from famrisk.dates import age_in_days
from famrisk.stats.resample import family_counts
from tests.studies import ASD, assert_close, numbers, one, pair_rows, run, simulated, write_study

pytestmark = pytest.mark.usefixtures("no_report")


def settings(replicates, covariates=("sex",), ties="breslow", partitions=2, seed=5):
    model = (
        f"[model]\ncovariates = {list(covariates)}\nties = '{ties}'\nrelations = ['dz_twins', "
        "'full_siblings', 'cousins']"
    )
    bootstrap = f"[bootstrap]\nreplicates = {replicates}\nseed = {seed}"
    return f"{ASD}{model}\n{bootstrap}\n[cluster]\npartitions = {partitions}\n"


@pytest.mark.parametrize(
    ("covariates", "ties"), [(["sex", "birth_period"], "efron"), (["birth_weight"], "breslow")]
)
def test_replicates_equal_fits_on_repeated_families(tmp_path, covariates, ties):
    study = simulated(tmp_path, 2500, settings(7, covariates, ties))
    results, rows = run(study), pair_rows(study).query("relation == 'cousins'").reset_index()
    resampled = [rows.loc[rows.index.repeat(c)] for c in family_counts(rows.family.to_numpy(), 5, range(7)).T]
    for model, names in (("crude", []), ("adjusted", covariates)):
        coefs = [famrisk.cox(part, ["exposed", *names], ties=ties)["terms"][0]["coef"] for part in resampled]
        found = one(results["recurrence"], relation="cousins", model=model)["bootstrap"]
        assert found["se"] == pytest.approx(np.std(coefs, ddof=1), rel=1e-7)
        assert found["ci"] == pytest.approx(np.quantile(np.exp(coefs), [0.025, 0.975]), rel=1e-8)

    def risk(part):
        days, events = np.unique(
            part.exit[(part.event == 1) & (part.exit <= age_in_days(10))], return_counts=True
        )
        return 1 - np.prod(
            [1 - n / ((part.entry < t) & (part.exit >= t)).sum() for t, n in zip(days, events, strict=True)]
        )

    point = one(one(results["incidence"], relation="cousins", exposure="exposed")["points"], age=10)
    assert point["ci"] == pytest.approx(
        np.quantile([risk(p[p.exposed == 1]) for p in resampled], [0.025, 0.975])
    )


def test_replicates_without_an_exposed_event_count_as_zero(tmp_path):
    study = simulated(tmp_path, 2500, settings(150), prevalence=0.03)
    rows = pair_rows(study).query("relation == 'full_siblings' and exposed == 1 and event == 1")
    zeros = (family_counts(rows.family.to_numpy(), 5, range(150)).sum(axis=0) == 0).sum()
    found = one(run(study)["recurrence"], relation="full_siblings", model="crude")["bootstrap"]
    assert found["zero"] == zeros > 0


def test_results_ignore_partitions_task_sizes_row_order_and_file_format(tmp_path, monkeypatch):
    extra = "[heritability]\ncovariates = ['sex']\nreplicates = 10"
    expected = run(simulated(tmp_path, 2500, settings(70, partitions=1) + extra))
    for table in ("persons", "diagnoses"):
        frame = pd.read_parquet(tmp_path / f"{table}.parquet", dtype_backend="pyarrow")
        frame.sample(frac=1, random_state=1).to_csv(tmp_path / f"{table}.csv", index=False)
    for module in ("family.stored_rows", "family.resampled_rows"):
        monkeypatch.setattr(f"famrisk.{module}._ROWS_PER_TASK", 3000)
    monkeypatch.setattr("famrisk.analyses.classical_ratio.compute._ENTRIES_PER_TASK", 300)
    monkeypatch.setattr("famrisk.analyses.recurrence.people_behind._RECORDS_PER_TASK", 500)
    monkeypatch.setattr("famrisk.family.resampled_rows.BLOCK", 13)
    monkeypatch.setattr("famrisk.runtime.replicates._WORTH_A_TASK", 0)
    found = run(write_study(tmp_path, settings(70, partitions=5) + extra, "csv"), tmp_path / "other")
    for results in (expected, found):
        for record in results["classical_ratio"]:
            del record["people"]  # lower bounds, which are looser over more shards
    assert_close(numbers(found), numbers(expected), 1e-7)


def test_more_replicates_compute_only_the_new_ones(tmp_path):
    def new_replicates(results):
        return one(results["provenance"]["stages"], name="bootstrap")["new_replicates"]

    first = run(simulated(tmp_path, 2000, settings(50)))
    more = run(write_study(tmp_path, settings(130)))
    fewer = run(write_study(tmp_path, settings(50)))
    reseeded = run(write_study(tmp_path, settings(50, seed=6)))
    assert [new_replicates(results) for results in (first, more, fewer, reseeded)] == [50, 80, 0, 50]
    assert numbers(more) == numbers(run(write_study(tmp_path, settings(130)), tmp_path / "fresh"))
    assert numbers(fewer) == numbers(first) != numbers(reseeded)


@pytest.mark.parametrize("covariates", [["sex", "birth_period"], ["birth_weight"]])
def test_a_set_gives_the_same_bits_on_one_worker_and_spread_out(tmp_path, monkeypatch, covariates):
    for module in ("family.stored_rows", "family.resampled_rows"):
        monkeypatch.setattr(f"famrisk.{module}._ROWS_PER_TASK", 1000)
    study = simulated(tmp_path, 2000, settings(5, covariates, partitions=10))
    expected = run(study)
    monkeypatch.setattr("famrisk.runtime.replicates._WORTH_A_TASK", 0)
    for module in ("analyses.recurrence.sets", "family.resampled_rows"):
        monkeypatch.setattr(f"famrisk.{module}.ROWS_FOR_ONE_WORKER", 0)
    assert numbers(run(study, tmp_path / "other")) == numbers(expected)


def test_replicates_by_scores_equal_those_on_a_grid(tmp_path, monkeypatch):
    model = settings(20, ["sex", "maternal_age"], "efron").replace(
        "[boot", "strata = ['birth_period']\n[boot"
    )
    study = simulated(tmp_path, 2500, model)
    expected = run(study)
    monkeypatch.setattr("famrisk.stats.cox.bootstrap._SMALL_GRID", 0)
    found = run(study, tmp_path / "other")
    assert found["recurrence"] != expected["recurrence"]
    assert_close(found["recurrence"], expected["recurrence"], 1e-7)


def test_a_model_that_shares_the_curves_tally_gives_what_it_gives_alone(tmp_path, monkeypatch):
    study = simulated(tmp_path, 2500, settings(70, ["sex", "maternal_age"]))
    expected = run(study)
    monkeypatch.setattr("famrisk.analyses.recurrence.resampling.has_small_grid", lambda *_: False)
    assert_close(numbers(run(study, tmp_path / "other")), numbers(expected), 1e-9)
