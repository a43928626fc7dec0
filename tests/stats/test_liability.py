"""The liability models on tables with known answers, and on awkward ones."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from famrisk.stats.liability import COMPONENTS, MODELS, PairTable, add_bootstrap, analyse, newton, refit
from famrisk.stats.liability.likelihood_kernels import quadrants

SHARING = np.array([[1, 1, 1], [0.5, 0.25, 1], [0.5, 0.25, 1], [0.25, 0, 1], [0.25, 0, 0]])
NONE = (0, 0, 0, 0)
MZ, DZ = (900, 30, 34, 36), (1800, 85, 90, 25)
FIVE = [MZ, DZ, (90000, 4300, 4400, 1050), (9000, 440, 450, 70), (9000, 470, 460, 45)]


def counted(rows):
    """A row for each relation: neither affected, the elder alone, the younger alone, both."""
    line = np.arange(4 * len(rows))
    x = np.zeros((len(line), 0))
    return PairTable(line // 4, x, x, line & 1, line >> 1 & 1, np.ravel(rows), [])


def expected(components, pairs, threshold=1.5, shifts=(0, 0.3)):
    """The expected counts under a model, with a level of one covariate for each shift."""
    levels = np.eye(len(shifts))[:, 1:]
    lines = []
    for relation, r in enumerate(SHARING @ components):
        for i, j in itertools.product(range(len(shifts)), repeat=2):
            chances = quadrants(threshold + shifts[i], threshold + shifts[j], r)
            for cell, chance in enumerate(chances):
                count = chance * pairs[relation] / len(shifts) ** 2
                lines.append((relation, levels[i], levels[j], cell & 1, cell >> 1, count))
    return PairTable(*map(np.array, zip(*lines, strict=True)), [f"level{i}" for i in range(1, len(shifts))])


def drawn(table, seed=1):
    return replace(table, count=np.random.default_rng(seed).poisson(table.count))


def components(summary):
    return np.array([[summary["models"][name][key] for key in COMPONENTS] for name in MODELS], dtype=float)


def fitted(summary):
    return [name for name, model in summary["models"].items() if model["status"] == "ok"]


def warned(summary, text):
    return any(text in warning for warning in summary["warnings"])


def plain_minus2ll(rows, shares):
    """Each relation's threshold is found by a search that uses no derivative."""
    total = 0.0
    for counts, r in zip(rows, SHARING @ shares, strict=False):
        r = min(r, 1 - 1e-12)

        def minus2ll(t, counts=counts, r=r):
            return -2 * sum(n * np.log(p) for n, p in zip(counts, quadrants(t, t, r), strict=True) if n)

        total += optimize.minimize_scalar(minus2ll, bounds=(-1, 4), options={"xatol": 1e-7}).fun
    return total


@pytest.mark.parametrize(("truth", "threshold"), [((0.4, 0.2, 0.1), 1.5), ((0.6, 0.3, 0.09), 3.719)])
def test_expected_counts_give_back_the_truth(truth, threshold):
    summary = analyse(expected(truth, [1e7, 2e7, 3e8, 5e7, 5e7], threshold))
    model = summary["models"]["ADCE"]
    assert [model[key] for key in COMPONENTS] == pytest.approx([*truth, 1 - sum(truth)], abs=1e-4)
    assert model["broad"] == pytest.approx(truth[0] + truth[1], abs=1e-4)
    assert list(model["thresholds"].values()) == pytest.approx([threshold] * 5, abs=1e-4)
    assert model["coefficients"] == pytest.approx({"level1": 0.3}, abs=1e-4)
    assert [r["tetrachoric"]["estimate"] for r in summary["relations"]] == pytest.approx(
        SHARING @ truth, abs=1e-4
    )
    assert summary["warnings"] == []


def test_counts_and_concordance_by_hand():
    relation = analyse(counted([MZ, DZ]))["relations"][0]
    assert [relation[key] for key in ("pairs", "concordant", "discordant", "neither")] == [1000, 36, 64, 900]
    assert relation["prevalence"] == 136 / 2000
    assert relation["concordance"] == {"status": "ok", "estimate": 72 / 136}


def test_a_negative_tetrachoric_correlation_at_a_prevalence_of_one_half():
    summary = analyse(counted([(100, 400, 400, 100)]))
    assert summary["relations"][0]["tetrachoric"]["estimate"] == pytest.approx(-np.cos(0.2 * np.pi), abs=1e-5)
    assert summary["models"]["AE"]["a2"] == 0
    assert summary["models"]["AE"]["ci"]["e2"][1] == 1


@pytest.mark.parametrize(
    "rows", [FIVE, [(900, 30, 34, 36), (1800, 95, 100, 12), NONE, NONE, (900, 45, 47, 1)]]
)
def test_every_limit_is_where_an_independent_profile_crosses(rows):
    model = analyse(counted(rows))["models"]["ADCE"]
    sums = {"a2": [1, 0, 0], "d2": [0, 1, 0], "c2": [0, 0, 1], "e2": [1, 1, 1], "broad": [1, 1, 0]}
    for name, weights in sums.items():
        for limit in model["ci"][name]:
            held = 1 - limit if name == "e2" else limit
            found = optimize.minimize(
                lambda shares: (plain_minus2ll(rows, shares) - model["minus2ll"]) / 100,
                [model[key] for key in COMPONENTS[:3]],
                method="SLSQP",
                bounds=[(0, 1)] * 3,
                constraints=optimize.LinearConstraint([weights], held, held),
                options={"eps": 1e-6},
            )
            if limit in (0, 1):
                assert 100 * found.fun < 3.8415
            else:
                assert 100 * found.fun == pytest.approx(3.8415, abs=0.01)


@pytest.mark.parametrize(
    ("present", "models"),
    [
        ([0, 1], "ACE ADE DCE AE DE CE E"),
        ([1, 2], "AE DE CE E"),
        ([4], "AE E"),
        ([3, 4], "ACE AE CE E"),
        ([2, 3, 4], "ADCE ACE ADE DCE AE DE CE E"),
        ([0, 4], "ACE ADE AE DE CE E"),
    ],
)
def test_identification_follows_the_relations_present(present, models):
    summary = analyse(counted([row if i in present else NONE for i, row in enumerate(FIVE)]))
    assert fitted(summary) == models.split()
    assert len(summary["reference_model"]) == len(models.split()[0])
    for name in set(MODELS) - set(models.split()):
        assert set(summary["models"][name].values()) == {"not_identified", None}


def test_tests_count_their_degrees_of_freedom():
    models = analyse(counted(FIVE))["models"]
    assert models["ADCE"]["test"] is None
    for name in MODELS[1:]:
        statistic = models[name]["minus2ll"] - models["ADCE"]["minus2ll"]
        test = models[name]["test"]
        assert (test["against"], test["df"]) == ("ADCE", 4 - len(name))
        assert test["statistic"] == pytest.approx(statistic, abs=1e-5)
        assert test["p_value"] == pytest.approx(stats.chi2.sf(test["statistic"], 4 - len(name)))


def test_twin_models_are_tested_only_against_models_that_contain_them():
    summary = analyse(counted([MZ, (1800, 90, 95, 17)]))
    assert summary["reference_model"] == "ADE"
    against = {name: (model["test"] or {}).get("against") for name, model in summary["models"].items()}
    assert against == dict.fromkeys(MODELS[:4]) | {"AE": "ADE", "DE": "ADE", "CE": "DCE", "E": "ADE"}


def test_no_discordant_mz_pair_puts_e2_at_zero():
    rows = [(950, 0, 0, 50), DZ]
    summary = analyse(counted(rows))
    assert summary["relations"][0]["tetrachoric"]["status"] == "on_bound"
    assert summary["relations"][0]["tetrachoric"]["estimate"] == 1
    model = summary["models"]["AE"]
    assert (model["a2"], model["e2"], model["ci"]["a2"][1], model["ci"]["e2"][0]) == (1, 0, 1, 0)
    assert plain_minus2ll(rows, [model["ci"]["a2"][0], 0, 0]) - model["minus2ll"] == pytest.approx(
        3.84, abs=0.02
    )


@pytest.mark.parametrize("concordant", [4, 7, 10, 16])
def test_the_higher_of_two_maxima_is_found(concordant):
    rows = [(10 * concordant, 0, 0, concordant), (1000, 95, 95, 12)]
    grid = np.linspace(0, 1, 101)
    curve = np.array([plain_minus2ll(rows, [a2, 0, 0]) for a2 in grid])
    table = counted(rows)
    summary = analyse(table)
    model = summary["models"]["AE"]
    assert model["minus2ll"] <= curve.min() + 1e-4
    assert model["a2"] == pytest.approx(grid[curve.argmin()], abs=0.01)
    inside = grid[curve < model["minus2ll"] + 3.8415]
    assert model["ci"]["a2"] == pytest.approx([inside[0], inside[-1]], abs=0.01)
    # A replicate whose maximum lies elsewhere must not stay at the table's.
    others = [counted([(10 * n, 0, 0, n), rows[1]]) for n in (2, 40)]
    draws = refit(table, summary, np.column_stack([other.count for other in others]))
    assert draws[0, MODELS.index("AE"), 0] < 0.9 and draws[1, MODELS.index("AE"), 0] == 1


def test_no_concordant_pair_is_ordinary_input():
    summary = analyse(counted([*FIVE[:4], (900, 20, 22, 0)]))
    relation = summary["relations"][4]
    assert (relation["status"], relation["concordance"]["estimate"]) == ("ok", 0)
    assert relation["tetrachoric"]["status"] == "no_concordant_pairs"
    assert relation["tetrachoric"]["estimate"] is None
    low, high = relation["tetrachoric"]["ci"]
    saturated = -2 * (900 * np.log(900 / 942) + 42 * np.log(21 / 942))
    assert low == -1
    assert plain_minus2ll([(900, 20, 22, 0)], [high, 0, 0]) - saturated == pytest.approx(3.8415, abs=0.01)
    assert fitted(summary) == list(MODELS)


@pytest.mark.parametrize(("row", "status"), [((40, 0, 0, 0), "no_affected"), ((0, 0, 0, 3), "all_affected")])
def test_a_relation_that_does_not_vary_leaves_the_others_alone(row, status):
    summary = analyse(counted([row, *FIVE[1:]]))
    assert summary["relations"][0]["status"] == status
    assert warned(summary, "mz_twins")
    assert summary["models"] == analyse(counted([NONE, *FIVE[1:]]))["models"]


@pytest.mark.parametrize(
    ("rows", "status"), [([], "no_pairs"), ([NONE], "no_pairs"), ([(9, 0, 0, 0), NONE], "no_affected")]
)
def test_nothing_to_fit(rows, status):
    table = counted(rows)
    summary = analyse(table)
    assert (summary["status"], summary["best_model"], fitted(summary)) == (status, None, [])
    draws = refit(table, summary, np.ones((len(table.count), 3)))
    assert np.isnan(draws).all()
    assert add_bootstrap(summary, draws)["models"]["AE"]["bootstrap"] is None


def with_terms(table, **terms):
    x1, x2 = (
        np.column_stack([x, *(np.broadcast_to(pair[m], len(x)) for pair in terms.values())])
        for m, x in enumerate((table.x1, table.x2))
    )
    return replace(table, x1=x1, x2=x2, terms=[*table.terms, *terms])


SAMPLE = drawn(expected((0.4, 0.2, 0.1), [2000, 4000, 50000, 9000, 9000]))


def test_constant_and_collinear_terms_are_left_out():
    twin = SAMPLE.relation < 2
    mirror = (3 - 2 * SAMPLE.x1[:, 0], 3 - 2 * SAMPLE.x2[:, 0])
    summary = analyse(with_terms(SAMPLE, constant=(0.1, 0.1), mirror=mirror, twin=(twin, twin)))
    assert warned(summary, "constant, mirror, twin")
    model, without = summary["models"]["ADCE"], analyse(SAMPLE)["models"]["ADCE"]
    assert model["coefficients"]["mirror"] is None
    assert (model["parameters"], model["a2"]) == (without["parameters"], pytest.approx(without["a2"]))


def test_birth_order_adds_no_parameter_to_thresholds_by_position():
    models = analyse(with_terms(SAMPLE, younger=(0, 1)))["threshold_models"]
    assert [model["parameters"] for model in models] == [16, 12, 8]
    assert models[0]["minus2ll"] == pytest.approx(
        analyse(SAMPLE)["threshold_models"][0]["minus2ll"], abs=1e-4
    )


def test_a_covariates_units_do_not_matter():
    summary = analyse(replace(SAMPLE, x1=1e9 + 1e4 * SAMPLE.x1, x2=1e9 + 1e4 * SAMPLE.x2))
    np.testing.assert_allclose(components(summary), components(analyse(SAMPLE)), atol=1e-6)


@pytest.mark.parametrize(
    ("shifts", "unbounded"), [((0, 0.3, 30), {"level2"}), ((30, 0, 0.3), {"level1", "level2"})]
)
def test_a_level_with_no_affected_member(shifts, unbounded):
    summary = analyse(expected((0.4, 0.2, 0.1), [1e5] * 5, shifts=shifts))
    model = summary["models"]["ADCE"]
    assert {term for term, value in model["coefficients"].items() if value is None} == unbounded
    assert (model["thresholds"]["mz_twins"] is None) == (shifts[0] == 30)
    assert warned(summary, "No finite coefficient")
    assert [model[key] for key in COMPONENTS] == pytest.approx([0.4, 0.2, 0.1, 0.3], abs=1e-4)


def test_a_covariate_that_settles_every_status_gives_no_numbers():
    summary = analyse(with_terms(SAMPLE, treated=(SAMPLE.status1, SAMPLE.status2)))
    assert (summary["status"], fitted(summary)) == ("not_identified", [])
    assert {relation["status"] for relation in summary["relations"]} == {"uninformative"}


def test_pairs_that_say_nothing_get_a_warning():
    assert warned(analyse(counted([NONE, NONE, (5000, 1, 1, 0)])), "its estimate is arbitrary")


def test_a_failed_optimisation_gives_no_numbers(monkeypatch):
    table = counted(FIVE)
    summary = analyse(table)
    monkeypatch.setattr(newton, "_MOST_EVALUATIONS", 1)
    failed = analyse(table)
    assert failed["status"] == "not_converged"
    assert set(failed["models"]["ADCE"].values()) == {"not_converged", None}
    assert warned(failed, "did not converge")
    assert np.isnan(refit(table, summary, drawn(table).count[:, None])).all()


def test_rows_and_cells_agree():
    cells = drawn(expected((0.4, 0.2, 0.1), [300] * 5))
    line = np.random.default_rng(0).permutation(
        np.repeat(np.arange(len(cells.count)), cells.count.astype(int))
    )
    columns = (cells.relation, cells.x1, cells.x2, cells.status1, cells.status2)
    rows = PairTable(*(column[line] for column in columns), np.ones(len(line)), cells.terms)
    assert analyse(rows) == analyse(cells)


def test_a_replicate_is_a_full_refit():
    counts = np.random.default_rng(2).poisson(SAMPLE.count[:, None], (len(SAMPLE.count), 8))
    counts[SAMPLE.relation > 1, 0] = 0  # twins alone
    counts[(SAMPLE.relation == 0) & (SAMPLE.outcome > 0), 1] = 0  # no affected MZ twin
    counts[(SAMPLE.x1[:, 0] * SAMPLE.status1 + SAMPLE.x2[:, 0] * SAMPLE.status2) > 0, 2] = 0  # nor at level 1
    counts[:, 3] = 0
    draws = refit(SAMPLE, analyse(SAMPLE), counts)
    afresh = [components(analyse(replace(SAMPLE, count=column))) for column in counts.T]
    np.testing.assert_allclose(draws, afresh, atol=1e-4)
    assert np.isnan(draws).any(axis=2).sum(axis=1).tolist() == [1, 0, 0, 8, 0, 0, 0, 0]


def test_bootstrap_intervals_are_percentiles_and_count_failures():
    summary = analyse(SAMPLE)
    draws = np.random.default_rng(3).dirichlet(np.ones(4), (200, 8))
    draws[:5, 0] = np.nan
    result = add_bootstrap(summary, draws)
    found = result["models"]["ADCE"]["bootstrap"]
    assert (found["replicates"], found["failed"]) == (200, 5)
    assert found["ci"]["broad"] == pytest.approx(np.quantile(draws[5:, 0, :2].sum(axis=1), [0.025, 0.975]))
    assert warned(result, "ADCE (5 of 200)")
    assert summary == analyse(SAMPLE)


@settings(max_examples=40)
@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 7, 60, 5000])] * 4), min_size=1, max_size=5))
def test_any_table_gives_coherent_results(rows):
    summary = analyse(counted(rows))
    json.dumps(summary, allow_nan=False)
    assert not warned(summary, "converge")
    models = {name: summary["models"][name] for name in fitted(summary)}
    for name, model in models.items():
        assert sum(model[key] for key in COMPONENTS) == pytest.approx(1)
        assert all(0 <= low <= model[key] <= high <= 1 for key, (low, high) in model["ci"].items())
        for other in models:
            assert not set(name) < set(other) or models[other]["minus2ll"] <= model["minus2ll"] + 1e-4
