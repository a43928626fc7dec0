"""A run says how long the rest will take. Nothing here is timed."""

from dataclasses import replace

import pytest

from famrisk import entry
from famrisk.analyses import forecast
from famrisk.analyses.study import load_study
from famrisk.family import sizes
from famrisk.family.relations import RELATIONS
from famrisk.family.sizes import Sizes
from famrisk.records import Record
from famrisk.runtime.context import clear_checkpoints
from famrisk.runtime.forecast import Forecast, Work, in_words
from famrisk.runtime.runner import run_directly, stage_names
from tests.studies import ASD, FOUR_FAMILIES, run, simulated, write_study

SWEDEN = Sizes(2_000_000, dict.fromkeys(RELATIONS, 3_000_000), [14_000], 2, terms=6, continuous=False)


@pytest.mark.parametrize(
    ("seconds", "span"),
    [
        (0.2, "1 to 2 seconds"),
        (22, "11 to 40 seconds"),
        (600, "5 to 20 minutes"),
        (5000, "40 to 170 minutes"),
        (50_000, "7 to 28 hours"),
    ],
)
def test_the_range_is_from_half_to_twice_in_round_figures(seconds, span):
    said = in_words({"pairs": 0, "fit": seconds}, ["pairs", "fit", "new"], 1)
    assert said == (
        f"The rest should take {span} on 1 worker, and its longest stage is fit. "
        "Done before: pairs. Not counted: new."
    )


def test_workers_the_machine_and_what_is_kept(tmp_path):
    with entry.opened(FOUR_FAMILIES / "study.toml", tmp_path) as opened:

        def ahead(replicates=100, settings=None):
            refits = Work("bootstrap", 8, alone=1, replicates=replicates, each_replicate=2, settings=settings)
            return Forecast(opened, opened.work, [Work("fit", 40), refits])

        first = ahead()
        assert first.seconds(4) == {"fit": 10, "bootstrap": 1 + 208 / 4}
        first.measured(seconds=197, expected=97)  # twice as slow
        for stage in ("fit", "bootstrap"):
            opened.checkpoint(stage, None, Record, lambda folder: Record())
            first.finished(stage)
        assert ahead().seconds(4) == ahead(50).seconds(4) == {"fit": 0, "bootstrap": 0}
        assert ahead(130).seconds(4) == {"fit": 0, "bootstrap": 2 * 60 / 4}
        assert ahead(settings="other").seconds(4) == {"fit": 0, "bootstrap": 106}
        opened.study.bootstrap = opened.study.bootstrap.model_copy(update={"seed": 2})
        assert ahead().seconds(4) == {"fit": 0, "bootstrap": 2 * 200 / 4}
        clear_checkpoints(opened.work)
        assert ahead().seconds(4) == {"fit": 20, "bootstrap": 106}


def test_every_stage_states_work_that_grows_with_the_study(tmp_path):
    tables = "[family_history]\n[heritability]\n[genetic_correlation]\n[heritability_from_risks]\n"
    study = load_study(write_study(tmp_path, f'{ASD}[outcomes.other]\ncodes = ["B"]\n{tables}'))[0]

    def totals(**changes):
        found = {}
        for part in forecast.work_of(study, replace(SWEDEN, **changes)):
            seconds = part.seconds + part.alone + part.replicates * part.each_replicate
            found[part.stage] = found.get(part.stage, 0) + seconds
        return found

    usual, larger = totals(), totals(pairs=dict.fromkeys(RELATIONS, 30_000_000))
    assert usual.keys() >= set(stage_names(entry.steps(study))[2:]) | {"report"}
    assert [stage for stage in usual if larger[stage] <= usual[stage]] == ["report"]
    for harder in (totals(terms=16), totals(continuous=True), totals(cases=[14_000] * 9)):
        assert harder["fit"] > usual["fit"] and harder["bootstrap"] > usual["bootstrap"]


def test_a_run_says_it_after_link_and_a_second_leaves_out_what_is_done(
    tmp_path, capsys, no_report, monkeypatch
):
    settings = f"{ASD}[bootstrap]\nreplicates = 0\n[cluster]\npartitions = 2\n[model]\n"
    relations = 'relations = ["full_siblings", "cousins"]\ncovariates = ["sex", "birth_period"]'
    study = simulated(tmp_path, 6000, settings + relations)
    results = run(study)
    lines = capsys.readouterr().err.splitlines()
    at = lines.index("pairs: started")
    assert lines[at - 2].startswith("link: done") and lines[at - 1].startswith("The rest should take ")
    assert "Done before" not in lines[at - 1] and "Not counted" not in lines[at - 1]
    run(study)
    assert (
        "on 1 worker, and its longest stage is report. Done before: pairs, fit.\n" in capsys.readouterr().err
    )

    monkeypatch.setattr(sizes, "_SAMPLED_SEATS", 2000)
    with entry.opened(study, tmp_path / "run") as opened:
        run_directly(opened, entry.steps(opened.study)[:2])
        found = Sizes.of(opened)
    flow = results["flow"]
    assert found.pairs == pytest.approx(
        {one["relation"]: one["ordered_pairs"] for one in flow["pairs"]["sets"]}, rel=0.2
    )
    assert (found.people, found.cases) == (flow["persons"]["cohort"], [flow["outcomes"][0]["diagnosed"]])
    assert (found.analysed, found.terms, found.continuous) == (1, 6, False)
