"""Common rows with an outcome's changes, against the same rows built whole and against plain counts."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from famrisk.analyses.recurrence.sets import sources
from famrisk.entry import opened
from famrisk.family.linking import link
from famrisk.family.pair_rows import pairs
from famrisk.family.row_files import read_rows, read_witnesses
from famrisk.registry.delivery import read
from famrisk.stats.cox.data import tally_changes
from tests.pedigrees import COHORTS, tangled_pedigree, write
from tests.studies import ASD, numbers, one, pair_rows, run, simulated, write_study

ROW = ["family", "entry", "exit", "exposed", "event", "died"]


def stored(rows):
    for shard in rows.sizes:
        columns, keys = read_rows(rows.folder, shard, rows.outcome)
        columns |= {"family": keys[columns["family"]], "exposed": columns["pattern"] % 2}
        found = zip(*(columns[name].tolist() for name in ROW), strict=True)
        yield from (row for row in found if row[1] < row[2] or row[4] or row[5])


def named(rows):
    for shard in rows.sizes:
        found = read_witnesses(rows.folder, shard, rows.outcome)
        yield from zip(
            *(found[name].tolist() for name in ("person", "proband", "exit", "event")), strict=True
        )


def assert_counts(source, rows, whole):
    exposed, events = (whole[whole[name] == 1] for name in ("exposed", "event"))
    expected = {
        "rows": len(whole),
        "events": len(events),
        "families": whole.family.nunique(),
        "exposed_families": exposed.family.nunique(),
        "unexposed_families": whole.family[whole.exposed == 0].nunique(),
        "exposed_event_families": exposed.family[exposed.event == 1].nunique(),
    }
    assert {name: source.totals[name] for name in expected} == expected
    counts, sides = rows.counts, [whole[whole.exposed == side] for side in (0, 1)]
    assert counts.days.sum() == (whole.exit - whole.entry).sum()
    assert np.repeat(counts.event_days, counts.event_counts).tolist() == sorted(events.exit)
    assert counts.cells.oldest.tolist() == [max(side.exit, default=0) for side in sides]
    for deaths, side in zip(counts.cells.deaths.T, sides, strict=True):
        assert np.repeat(np.arange(len(deaths)), deaths).tolist() == sorted(side.exit[side.died == 1])


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.integers(25, 60), st.sampled_from(COHORTS), st.integers(1, 3))
def test_changes_give_every_outcome_its_rows_and_counts(seed, size, cohort, partitions):
    with tempfile.TemporaryDirectory() as folder:
        study = write(
            Path(folder), tangled_pedigree(seed, size), cohort, f"[cluster]\npartitions = {partitions}"
        )
        exported = pair_rows(study)
        by_set = dict(list(exported.groupby(["outcome", "design", "relation"])))
        with opened(study, Path(folder) / "run") as done:
            for step in (read, link, pairs):
                done.values[step] = step(done)
            for source in (source for source in sources(done) if source.set.applies):
                rows, whole = (
                    source.models(done.tasks)["crude"].planner.rows,
                    by_set.get(source.set, exported[:0]),
                )
                assert Counter(stored(rows)) == Counter(whole[ROW].itertuples(index=False, name=None))
                people = whole[["person", "proband", "exit", "event"]].itertuples(index=False, name=None)
                assert Counter(named(rows)) == Counter(people)
                assert_counts(source, rows, whole)
                lines = np.arange(rows.counts.patterns, dtype=np.int32)
                for timed in (rows.for_curves, rows.by(rows.strata.with_birth_year)):
                    np.testing.assert_array_equal(
                        timed.changes(lines), timed.total(tally_changes, lines, timed.slots)
                    )


@pytest.mark.usefixtures("no_report")
def test_an_outcome_among_others_has_the_results_that_it_has_alone(tmp_path):
    others = '[outcomes.second]\ncodes = ["B01"]\n[outcomes.third]\ncodes = ["B02"]\nexclude = ["second"]\n'
    model = (
        "[model]\ncovariates = ['sex']\nrelations = ['full_siblings', 'mothers']\n[bootstrap]\nreplicates = 9"
    )
    among = numbers(run(simulated(tmp_path, 2000, others + ASD + model, disorders=3)))
    alone = numbers(run(write_study(tmp_path, ASD + model), tmp_path / "alone"))
    for table in ("recurrence", "rates", "incidence", "age_bands", "subgroups", "classical_ratio"):
        assert [record for record in among[table] if record["outcome"] == "asd"] == alone[table] != []


@pytest.mark.usefixtures("no_report")
def test_an_outcome_with_too_few_cases_is_counted_and_not_fitted(tmp_path):
    model = "[bootstrap]\nreplicates = 5\n[model]\ncovariates = ['sex']\nrelations = ['full_siblings']\n"
    fitted = run(simulated(tmp_path, 2000, ASD + model))
    cases = fitted["flow"]["outcomes"][0]["diagnosed"]
    assert numbers(run(write_study(tmp_path, f"{ASD}{model}min_cases = {cases}"))) == numbers(fitted)
    found = run(write_study(tmp_path, f"{ASD}{model}min_cases = {cases + 1}"))
    for fit in found["recurrence"]:
        assert (fit["status"], fit["rr"], fit["small_sample"]["rr"]) == ("too_few_cases", None, None)
        assert fit["exposed_events"] == one(fitted["recurrence"], model=fit["model"])["exposed_events"] > 0
    assert (found["flow"], found["rates"], found["incidence"]) == (fitted["flow"], fitted["rates"], [])
