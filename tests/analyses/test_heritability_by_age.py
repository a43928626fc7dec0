"""The age-adjusted model in `famrisk heritability` and in a run."""

import re

import numpy as np
import pandas as pd
import pytest

import famrisk
from famrisk.analyses.heritability.kindreds import pieces
from famrisk.analyses.study import load_study
from famrisk.simulate.registry import simulate
from famrisk.simulate.settings import Truth
from tests.analyses.test_heritability_in_a_run import kindred_of, plain_pairs, plain_study
from tests.helpers import cli
from tests.plain_censored import drawn_pairs
from tests.studies import ASD, LIMITS, assert_close, one, run, simulated, write_study

pytestmark = pytest.mark.usefixtures("no_report")
SIZES = {"mz_twins": 1500, "full_siblings": 6000, "cousins": 3000}
LEAN = "[model]\nrelations = ['mz_twins']\n[bootstrap]\nreplicates = 0\n"


@pytest.fixture(scope="module")
def pairs():
    return drawn_pairs(1, SIZES, a2=0.6, theta=0, ends=(15, 70))


def test_ages_add_a_model_and_change_nothing_else(pairs, tmp_path):
    pairs.to_csv(tmp_path / "pairs.csv", index=False)
    result = cli("heritability", tmp_path / "pairs.csv", "--bootstrap", "200", "--json").json()
    without = famrisk.heritability(
        pairs.query("relation != 'cousins'").drop(columns=["age_1", "age_2"]), bootstrap=200
    )
    assert all(result[name] == without[name] for name in without.keys() - {"warnings", "bootstrap"})
    assert result["bootstrap"] == without["bootstrap"] | {"units": 10_500}  # the cousins are resampled too
    adjusted = result["age_adjusted"]
    assert (adjusted["pairs"], result["pairs"]) == (10_500, 7500)
    model = adjusted["models"]["AE"]
    low, high = model["bootstrap"]["ci"]["a2"]
    assert low < 0.6 < high < low + 0.3
    assert one(adjusted["relations"], relation="cousins")["predicted"]["AE"] == pytest.approx(model["a2"] / 8)
    shuffled = famrisk.heritability(pairs.sample(frac=1, random_state=1), bootstrap=200)["age_adjusted"]
    assert_close(shuffled, adjusted, 1e-6)
    printed = cli("heritability", tmp_path / "pairs.csv").out
    assert (
        printed.startswith("Age-adjusted")
        and f"{model['a2']:.3f}" in printed
        and "biased downward" in printed
    )


def test_where_relatives_leave_at_unlike_ages_the_model_by_status_is_below_the_interval():
    """Where they leave together, as in `pairs`, that makes them alike, which offsets most of the bias."""
    found = drawn_pairs(1, {"full_siblings": 60_000}, a2=0.6, theta=0, ends=(75, 80))
    for side, ends in enumerate(np.random.default_rng(2).uniform(10, 70, (2, len(found))), start=1):
        found[f"status_{side}"] *= found[f"age_{side}"] <= ends
        found[f"age_{side}"] = np.minimum(found[f"age_{side}"], ends)
    result = famrisk.heritability(found, bootstrap=100)
    low, high = result["age_adjusted"]["models"]["AE"]["bootstrap"]["ci"]["a2"]
    assert result["models"]["AE"]["a2"] < low < 0.6 < high


def test_with_one_age_for_everyone_it_is_the_model_by_status(pairs):
    result = famrisk.heritability(pairs.query("relation != 'cousins'").assign(age_1=80, age_2=80))
    for name in ("ACE", "AE", "CE"):
        ours, theirs = result["age_adjusted"]["models"][name], result["models"][name]
        assert [ours["a2"], ours["c2"], *ours["ci"]["e2"]] == pytest.approx(
            [theirs["a2"], theirs["c2"], *theirs["ci"]["e2"]], abs=0.003
        )
    assert any("theta is held at 0" in text for text in result["warnings"])


def test_a_count_is_that_many_rows_and_a_missing_age_is_counted(pairs):
    rounded = pairs.round({"age_1": 0, "age_2": 0})
    counted = rounded.value_counts().reset_index()
    gaps = pd.concat([counted, counted.head(1).assign(age_2=np.nan, count=7)])
    found, expected = famrisk.heritability(gaps), famrisk.heritability(rounded)["age_adjusted"]
    assert_close(found["age_adjusted"], expected | {"excluded_pairs": 7}, 1e-6)
    assert any("7 pair(s), lack an age" in text for text in found["warnings"])


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda x: x.query("relation == 'cousins'"), "ok"),
        (lambda x: x.assign(status_1=0, status_2=0), "no_affected"),
        (lambda x: x.assign(status_1=1, status_2=1), "all_affected"),
        (lambda x: x.assign(relation="partners"), "not_identified"),
        (lambda x: x.assign(age_1=0, age_2=0), "ok"),
        (lambda x: x.query("status_1 == 1").head(1).assign(status_2=0), "ok"),
    ],
)
def test_odd_tables_give_a_status(pairs, change, status):
    assert famrisk.heritability(change(pairs), bootstrap=5)["age_adjusted"]["status"] == status


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign(age_1=x.age_1 * 365), "age_1.*outside 0 to 150.*in years"),
        (lambda x: x.assign(age_2=-1), "age_2.*outside 0 to 150"),
        (lambda x: x.drop(columns="age_2"), "age_2"),
        (lambda x: x.drop(columns=["age_1", "age_2"]), "add age_1 and age_2"),
    ],
)
def test_bad_ages(pairs, change, message):
    with pytest.raises(famrisk.InputError, match=re.compile(message, re.S)):
        famrisk.heritability(change(pairs))


def test_the_stage_equals_the_command_on_pairs_from_plain_loops(tmp_path):
    settings = f"{ASD}{LEAN}[heritability]\nreplicates = 8\n[cluster]\npartitions = 3"
    found = run(simulated(tmp_path, 900, settings, prevalence=0.35))["heritability"][0]["age_adjusted"]
    plain, weights = plain_study(tmp_path)
    pairs, kindred = plain_pairs(plain, weights).query("relation != 'cousins'").copy(), kindred_of(plain)
    pairs["family"] = [kindred[min(mothers)] for mothers in pairs.pop("mothers")]
    people = {person.id: person for person in plain.cohort}
    for side in (1, 2):
        own = [people[number] for number in pairs[f"id_{side}"]]
        ends = [
            min(filter(None, [plain.onset(p, ["F84", "299"]), p.death_date, p.emigration_date, LIMITS[3]]))
            for p in own
        ]
        pairs[f"age_{side}"] = [(end - p.birth_date).days / 365.25 for p, end in zip(own, ends, strict=True)]
        pairs[f"birth_year_{side}"] = [
            1970 + (p.birth_date - LIMITS[0].replace(1970)).days / 365.25 for p in own
        ]
    expected = famrisk.heritability(pairs, ["sex", "birth_year"], bootstrap=8)["age_adjusted"]
    assert found["pairs"] == len(pairs)
    for name in ("AE", "ACE"):
        assert_close(found["models"][name], expected["models"][name], 2e-3)


def test_further_relations_enter_and_partners_are_only_a_check(tmp_path):
    names = ["full_siblings", "cousins", "parents", "aunts_uncles", "partners"]
    truth = Truth(cohort="adults", c2=0, theta=0.5, prevalence=0.2, unrelated=0)
    study = simulate(
        tmp_path, 30_000, 1, truth, f"relations = ['mz_twins']\n[heritability]\nrelations = {names}\n"
    )
    study.write_text(study.read_text().replace("replicates = 1000", "replicates = 0"))
    found = run(study)["heritability"][0]["age_adjusted"]
    assert found["models"]["AE"]["a2"] == pytest.approx(0.5, abs=0.05)
    for record, share in zip(found["relations"], [1 / 2, 1 / 8, 1 / 2, 1 / 4, 0], strict=True):
        assert record["predicted"]["AE"] == pytest.approx(share * found["models"]["AE"]["a2"])
        assert record["tetrachoric"]["estimate"] == pytest.approx(share * 0.5, abs=0.06)

    persons = pd.read_parquet(tmp_path / "persons.parquet", dtype_backend="pyarrow")
    cohort = set(persons.id[persons.birth_date.between(truth.dates.born_from, truth.dates.born_to)])
    couples = persons[["mother_id", "father_id"]].dropna().drop_duplicates()
    couples = couples[couples.mother_id.isin(cohort) | couples.father_id.isin(cohort)]
    assert (
        0 <= len(couples) - one(found["relations"], relation="partners")["pairs"] <= found["excluded_pairs"]
    )


def test_people_whom_an_outcome_excludes_leave_its_pairs_alone(tmp_path):
    outcomes = f"{ASD}[outcomes.other]\ncodes = ['F840']\n"
    outcomes += "[outcomes.rest]\ncodes = ['F84', '299']\nexclude = ['other']\n"
    found = run(simulated(tmp_path, 3000, f"{outcomes}{LEAN}[heritability]"))["heritability"]
    assert found[2]["pairs"] < found[0]["pairs"]
    for entry in found:
        for ours, theirs in zip(entry["age_adjusted"]["relations"], entry["relations"], strict=True):
            assert all(
                ours[name] == theirs[name] for name in ("concordant", "discordant", "neither", "people")
            )


@pytest.mark.parametrize(
    ("names", "message"),
    [(["parents", "mothers"], "already"), (["children"], "'parents'"), (["partners"], "only a check")],
)
def test_relations_that_make_no_model(tmp_path, names, message):
    with pytest.raises(famrisk.InputError, match=message):
        load_study(write_study(tmp_path, f"{ASD}[heritability]\nrelations = {names}"))


def test_only_a_giant_kindred_is_cut_and_whatever_the_order_of_its_links():
    chain, small = (np.column_stack([x, x + 1]) for x in (np.arange(1, 3000), np.arange(5000, 5099)))
    links = np.vstack([chain, small])
    found = pieces(links, 10_000)
    giant = found["kindred"] == 1
    sizes = np.unique(found["piece"][giant], return_counts=True)[1]
    assert giant.sum() == 3000 and sizes.max() <= 100 and len(sizes) < 600
    assert (found["piece"][~giant] == 5000).all()
    assert (pieces(links[::-1, ::-1], 10_000)["piece"] == found["piece"]).all()


def test_a_giant_kindred_is_reported_and_resampled_in_pieces(tmp_path):
    settings = f"{ASD}{LEAN}[heritability]\ncovariates = []\nreplicates = 64\n[cluster]\npartitions = "
    first, second = (
        run(simulated(tmp_path, 5000, f"{settings}{partitions}", clustering=0.9))["heritability"][0]
        for partitions in (1, 3)
    )
    assert first == second
    assert first["kindreds"]["cut"] and 0.8 < first["kindreds"]["largest_share"] < 1
    assert any(
        f"{first['kindreds']['largest_share']:.0%}" in text for text in first["age_adjusted"]["warnings"]
    )
    for model in (first["models"]["AE"], first["age_adjusted"]["models"]["AE"]):
        profile, resampled = (np.ptp(limits["a2"]) for limits in (model["ci"], model["bootstrap"]["ci"]))
        assert 0.7 < resampled / profile < 1.7
