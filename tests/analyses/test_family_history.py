"""Family history against plain loops and R. tests/validation/whole_family.R made R's answers."""

import json
import tempfile
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import famrisk
from famrisk import InputError
from famrisk.family.relations import RELATIONS
from famrisk.stats.fixed_group import Risk, count_exits, limits
from famrisk.stats.resample import family_counts
from tests.helpers import ROOT, VALIDATION, cli
from tests.pedigrees import COHORTS, OUTCOMES, plain_study, tangled_pedigree, write
from tests.plain_pairs import Person, birthday
from tests.report.runs import tables_at
from tests.studies import ASD, HERE, assert_close, numbers, one, pair_rows, run, simulated, write_people
from tests.validation.registry import study_with
from tests.validation.whole_family import FOLDER

R = json.loads((VALIDATION / "whole_family.json").read_text())
MINNBREAST = ROOT.parent / "shared" / "cases" / "minnbreast"
MODELS = {
    "discrete": 'covariates = ["sex", "birth_year"]',
    "stratified": 'covariates = ["sex"]\nstrata = ["region"]\nties = "efron"',
    "continuous": 'covariates = ["sex", "birth_weight"]\nties = "efron"',
}
ERRORS = ("coef", "se", "robust_se")


def plain_rows(plain, name):
    outcome = OUTCOMES[name]
    gone = {
        p.id for p in plain.born for other in outcome.get("exclude", []) if plain.onset(p, OUTCOMES[other])
    }
    for person in (p for p in plain.cohort if all(plain.parent_ids(p)) and p.id not in gone):
        kin = []
        for relation, _, relative in plain.relatives(person):
            onset = plain.onset(relative, outcome.get("proband_codes", outcome))
            if onset and relative.id not in gone:
                age = max(age for age in range(100) if birthday(relative, age) <= onset)
                if relation == "partners":
                    births = [c.birth_date or date.max for c in plain.common_children(person, relative)]
                    onset = max(onset, min(births))
                kin.append((onset, relative.id, relation, age))
        onset = plain.onset(person, outcome)
        start = max(plain.start(person), birthday(person, plain.ages[0]))
        stop = min(onset or plain.end(person), birthday(person, plain.ages[1]))
        edges = sorted({start, stop, *(day for day, *_ in kin if start < day < stop)}) if start < stop else []
        for entry, exit in pairwise(edges):
            so_far = [found for found in kin if found[0] <= entry]
            kinds = Counter(relation for _, _, relation, _ in so_far)
            yield (
                *(name, person.id, (entry - person.birth_date).days, (exit - person.birth_date).days),
                *(exit == onset, exit == person.death_date and exit != onset),
                *(len({found[1] for found in so_far}), min((found[3] for found in so_far), default=-1)),
                *(kinds[relation] for relation in RELATIONS),
            )


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 50), st.sampled_from(COHORTS), st.integers(1, 5))
def test_rows_equal_those_of_plain_loops(seed, size, cohort, partitions):
    people = tangled_pedigree(seed, size)
    more = f"[cluster]\npartitions = {partitions}\n[family_history]\nrelations = {list(RELATIONS)}"
    with tempfile.TemporaryDirectory() as folder:
        found = pair_rows(write(Path(folder), people, cohort, more), family_history=True)
    columns = [
        "outcome",
        "person",
        "entry",
        "exit",
        "event",
        "died",
        "affected_relatives",
        "youngest_onset_age",
    ]
    found = found.fillna({"youngest_onset_age": -1})
    rows = found[columns + [f"affected_{name}" for name in RELATIONS]].itertuples(index=False, name=None)
    plain = plain_study(people, cohort)
    assert sorted(rows) == sorted(row for name in OUTCOMES for row in plain_rows(plain, name))
    families = {
        (plain.people[person].mother_id, family) for person, family in found[["person", "family"]].values
    }
    assert len(families) == len(dict(families)) == found.family.nunique()


@pytest.mark.parametrize("seed", range(2))
def test_a_tangled_registry_accounts_for_everyone(tmp_path, seed, no_report):
    people, more = tangled_pedigree(seed, 50), "[cluster]\npartitions = 4\n[family_history]"
    study = write(tmp_path, people, COHORTS[2 * seed], more)
    study.write_text(study.read_text().replace("replicates = 0", "replicates = 3"))
    results, rows = run(study), pair_rows(study, family_history=True)
    assert set(tables_at(results, 1)) >= {"family_history", "landmark_risks"}
    for flow in results["family_history_flow"]:
        own = rows[rows.outcome == flow["outcome"]]
        assert flow["followed"] == own.person.nunique()
        assert flow["followed"] + sum(flow["excluded"].values()) == results["flow"]["persons"]["cohort"]
        fit = one(results["family_history"], outcome=flow["outcome"], model="count")
        assert (fit["rows"] + fit["excluded_rows"], fit["events"] + fit["excluded_events"]) == (
            len(own),
            own.event.sum(),
        )


@pytest.fixture(scope="module")
def adults(tmp_path_factory):
    found = {}

    def results(name):
        if name not in found:
            study = study_with(tmp_path_factory.mktemp(name), MODELS[name], FOLDER)
            if name != "discrete":
                study.write_text(
                    study.read_text().replace('relations = ["mothers", "fathers", "parents"', "#")
                )
            found[name] = run(study)
        return found[name]

    return results


def assert_equals_r(fit, expected):
    found = {name: [term[name] for term in fit["terms"]] for name in ERRORS}
    assert_close(found | {"rows": fit["rows"], "events": fit["events"]}, expected, 1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_the_four_models_equal_tmerge_and_coxph(adults, name, no_report):
    assert [fit["model"] for fit in adults(name)["family_history"]] == list(R["history"][name])
    for fit in adults(name)["family_history"]:
        assert_equals_r(fit, R["history"][name][fit["model"]])


def test_the_further_relations_equal_coxph(adults, no_report):
    assert len(adults("discrete")["recurrence"]) == 16
    for fit in adults("discrete")["recurrence"]:
        assert_equals_r(fit, R["pairs"][fit["relation"]][fit["model"]])


@pytest.mark.skipif(not MINNBREAST.exists(), reason="the Minnesota pedigrees are not part of the project")
def test_real_mothers_and_aunts_equal_r(tmp_path, no_report):
    text = (MINNBREAST / "study.toml").read_text().split("[model]")[0]
    for table in ("persons", "diagnoses"):
        text = text.replace(f'"{table}.csv"', f"'{MINNBREAST / table}.csv'")
    model = (
        '[model]\ncovariates = ["sex"]\nrelations = ["mothers", "aunts_uncles"]\n[bootstrap]\nreplicates = 0'
    )
    (tmp_path / "study.toml").write_text(text + model)
    fits = run(tmp_path / "study.toml")["recurrence"]
    assert len(fits) == 4
    for fit in fits:
        assert_equals_r(fit, R["minnbreast"][fit["relation"]][fit["model"]])


def test_the_incidence_ratio_equals_popepi(adults, no_report):
    (found,) = adults("discrete")["incidence_ratio"]
    # popEpi rounds its answers to four decimals.
    assert {name: round(found[name], 4) for name in R["incidence_ratio"]} == R["incidence_ratio"]


def test_risks_from_landmarks_equal_survfit(adults, no_report):
    for expected in R["landmarks"]:
        about = {name: expected[name] for name in ("landmark", "exposure", "at_risk")}
        points = [
            one(one(adults("discrete")["landmark_risks"], **about)["points"], age=a) for a in expected["age"]
        ]
        for name in ("risk", "se", "se_by_mother"):
            assert [point[name] for point in points] == pytest.approx(expected[name], abs=1e-10)
        risk, error, *ends = (expected[name][-1] for name in ("risk", "independent_se", "low", "high"))
        assert limits(risk, error) == pytest.approx(ends)


def plain_risk(day, how, weights, until):
    risk, free = 0.0, 1.0
    for now in range(until + 1):
        if at_risk := weights[day >= now].sum():
            risk += free * weights[(day == now) & (how == 1)].sum() / at_risk
            free *= 1 - weights[(day == now) & (how > 0)].sum() / at_risk
    return risk


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 2), st.integers(0, 3)), min_size=1, max_size=12))
def test_the_variance_of_a_risk_is_the_sum_of_its_squared_derivatives(people):
    day, how, cluster = np.array(sorted(people)).T.copy()
    curve, by = Risk.of(count_exits(day, how, 7)), np.array([1, 3, 6])
    assert curve.risk[by] == pytest.approx([plain_risk(day, how, np.ones(len(day)), until) for until in by])
    slopes = [
        [plain_risk(day, how, 1 + 1e-20j * (cluster == family), until).imag * 1e20 for until in by]
        for family in range(4)
    ]
    for weights in (np.ones(4), np.array([1.0, -1, 2, 0])):
        found = curve.squares(day, how, cluster, weights, by)
        assert found == pytest.approx(weights @ np.square(slopes), abs=1e-12)


def test_replicates_are_those_of_a_registry_with_the_mothers_repeated(tmp_path, no_report):
    """With two replicates, the percentile limits give both back."""
    text = f'{ASD}[model]\nrelations = ["mothers"]\ncovariates = ["sex"]\n[family_history]\n[bootstrap]\n'
    study = simulated(tmp_path, 1500, f"{text}replicates = 2\nseed = 4", prevalence=0.3)
    results, rows = run(study), pair_rows(study, family_history=True)
    rows["any"], rows["one"], rows["two"] = (
        (rows.affected_relatives > 0),
        *(np.minimum(rows.affected_relatives, 2) == n for n in (1, 2)),
    )
    found = []
    for repeats in family_counts(rows.family.to_numpy(), 4, range(2)).T:
        again = rows.loc[rows.index.repeat(repeats)].astype(dict.fromkeys(("any", "one", "two"), int))
        ratios = [
            np.exp(famrisk.cox(again, covariates=[*terms, "sex"])["terms"][len(terms) - 1]["coef"])
            for terms in (["any"], ["one", "two"])
        ]
        share = again.event[again["any"] == 1].sum() / again.event.sum()
        found.append([*ratios, share * (1 - 1 / ratios[0]), plain_incidence_ratio(again)])
    fits = results["family_history"]
    records = [fits[0]["terms"][0], fits[1]["terms"][1], *results["attributable_fraction"]]
    for record, draws in zip(records + results["incidence_ratio"], np.transpose(found), strict=True):
        assert record["bootstrap"]["ci"] == pytest.approx(np.quantile(draws, [0.025, 0.975]), rel=1e-4)
    share = rows.event[rows["any"]].sum() / rows.event.sum()
    assert records[2]["fraction"] == pytest.approx(share * (1 - 1 / records[0]["rr"]))


def plain_incidence_ratio(rows):
    birth, cells = (pd.to_datetime(rows.birth_date) - pd.Timestamp(0)).dt.days.to_numpy(), []
    for age in range(0, 30, 5):
        for year in range(1985, 2010, 5):
            first, last = ((date(y, 12, 31) - date(1970, 1, 1)).days - birth for y in (year - 1, year + 4))
            entry = np.maximum(np.maximum(rows.entry.to_numpy(), int(age * 365.25)), first)
            exit = np.minimum(np.minimum(rows.exit.to_numpy(), int((age + 5) * 365.25)), last)
            inside = rows.assign(days=exit - entry, event=rows.event * (exit == rows.exit))[entry < exit]
            cells.append(inside.assign(age=age, year=year))
    table = pd.concat(cells).groupby(["any", "sex", "age", "year"])[["event", "days"]].sum()
    rates = (table.event / table.days)[0].reindex(table.loc[1].index)
    return table.event[1][rates.notna()].sum() / (rates * table.days[1]).sum()


def test_partitions_change_nothing(tmp_path, no_report):
    text = (
        f'{ASD}[model]\nrelations = ["mothers"]\n[family_history]\n[bootstrap]\nreplicates = 5\n[cluster]\n'
    )
    found = [
        numbers(run(simulated(tmp_path / str(n), 800, f"{text}partitions = {n}", prevalence=0.3)))
        for n in (1, 5)
    ]
    for name in ("family_history", "incidence_ratio", "attributable_fraction", "landmark_risks"):
        assert_close(found[0][name], found[1][name], 1e-8)


def test_models_that_share_no_tally_get_the_same_replicates(tmp_path, monkeypatch, no_report):
    model = '[model]\nrelations = ["mothers"]\ncovariates = ["sex"]\nstrata = ["region"]\nties = "efron"\n'
    text = f"{ASD}{model}[family_history]\nlandmarks = []\n[bootstrap]\nreplicates = 20"
    study = simulated(tmp_path, 800, text, prevalence=0.3)
    shared = numbers(run(study))
    monkeypatch.setattr("famrisk.analyses.family_history.resampling._MOST_CELLS", 0)
    apart = numbers(run(study, tmp_path / "apart"))
    assert shared["family_history"][0]["terms"][0]["bootstrap"]["ci"] and shared["landmark_risks"] == []
    for name in ("family_history", "attributable_fraction"):
        assert_close(shared[name], apart[name], 1e-5)


def test_one_grandmother_behind_many_events_hides_them(tmp_path):
    def child(number, mother, ill):
        diagnoses = [(date(2000, 1, 1) + timedelta(number), "F84")] if ill else []
        return Person(number, mother, 5000 + mother, date(1990, 1, 1), "F", diagnoses=diagnoses)

    people = [Person(1, birth_date=date(1930, 1, 1), diagnoses=[(date(1988, 1, 1), "F84")])]
    people += [Person(10 + n, 1, 2, date(1950 + n, 1, 1)) for n in range(16)]
    people += [child(100 + n, 10 + n, n < 9) for n in range(16)]
    people += [child(200 + n, 1000 + n, n % 3 == 0) for n in range(90)]
    text = f'{ASD}[family_history]\nrelations = ["grandparents"]\n[bootstrap]\nreplicates = 0'
    results = run(write_people(tmp_path, people, text))
    term = results["family_history"][0]["terms"][0]
    assert (term["status"], term["events"], term["people"]) == ("ok", 9, {"events": 1})
    for name in ("family_history", "incidence_ratio", "attributable_fraction"):
        assert set(pd.read_csv(tmp_path / "run" / "export" / f"{name}.csv").status) == {"hidden"}
    curves = pd.read_csv(tmp_path / "run" / "export" / "landmark_risks.csv")
    assert set(curves.status[curves.exposure == "exposed"]) == {"hidden"} and "ok" in set(curves.status)


def test_the_command_writes_the_rows_or_says_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.setattr("famrisk.runtime.runner.Where", lambda *_: HERE)
    study = simulated(tmp_path, 100, f"{ASD}[family_history]")
    cli("pairs", study, "--family-history", "--out", tmp_path / "rows")
    assert "affected_parents" in pd.read_parquet(tmp_path / "rows")
    study.write_text(study.read_text().replace("[family_history]", ""))
    assert "proband" in pair_rows(study, tmp_path / "rows")
    with pytest.raises(InputError, match=r"\[family_history\]"):
        pair_rows(study, family_history=True)
