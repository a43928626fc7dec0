"""Agreement with OpenMx, whose answers tests/validation/openmx.R left in openmx.json."""

import functools
import json

import numpy as np
import pytest

from famrisk.stats.liability import RELATIONS, PairTable, analyse
from tests.helpers import VALIDATION

CASES = json.loads((VALIDATION / "openmx.json").read_text())["cases"]
every_case = pytest.mark.parametrize("case", CASES)


@functools.cache
def ours(case):
    cells, terms = CASES[case]["cells"], CASES[case]["terms"]
    relation = [RELATIONS.index(name) for name in cells["relation"]]
    x1, x2 = (np.reshape([cells[f"{t}_{m}"] for t in terms], (len(terms), len(relation))).T for m in (1, 2))
    return analyse(PairTable(relation, x1, x2, cells["status_1"], cells["status_2"], cells["count"], terms))


@every_case
def test_variance_models(case):
    for name, theirs in CASES[case]["models"].items():
        model = ours(case)["models"][name]
        assert theirs["code"] == 0
        assert model["minus2ll"] == pytest.approx(theirs["minus2ll"], abs=1e-3)
        assert model["parameters"] == len(theirs["estimates"])
        assert model["aic"] == pytest.approx(theirs["minus2ll"] + 2 * len(theirs["estimates"]), abs=1e-3)
        found = {key: model[key] for key in ("a2", "d2", "c2") if key[0].upper() in name}
        found |= {f"t_{relation}": value for relation, value in model["thresholds"].items()}
        found |= {f"b_{term}": value for term, value in model["coefficients"].items()}
        assert found == pytest.approx(theirs["estimates"], abs=2e-4)


@every_case
def test_profile_intervals(case):
    assert "NA" not in CASES[case]["models"]["AE"]["ci"]["a2"]
    for name, theirs in CASES[case]["models"].items():
        for quantity, limits in dict(theirs["ci"]).items():
            for found, expected in zip(ours(case)["models"][name]["ci"][quantity], limits, strict=True):
                # OpenMx gives no limit where a component meets its bound; test_liability.py covers those.
                assert expected == "NA" or found == pytest.approx(expected, abs=0.002)


@every_case
def test_threshold_models_and_tetrachoric_correlations(case):
    peers = CASES[case]["threshold_models"]
    fullest = peers["by_relation_and_position"]
    for model, (name, theirs) in zip(ours(case)["threshold_models"], peers.items(), strict=True):
        assert model["name"] == name
        assert model["minus2ll"] == pytest.approx(theirs["minus2ll"], abs=1e-3)
        assert model["parameters"] == len(theirs["estimates"])
        if theirs is not fullest:
            assert model["test"]["df"] == len(fullest["estimates"]) - len(theirs["estimates"])
            assert model["test"]["statistic"] == pytest.approx(
                theirs["minus2ll"] - fullest["minus2ll"], abs=1e-3
            )
    found = {f"r_{r['relation']}": r["tetrachoric"] for r in ours(case)["relations"]}
    for key, limits in peers["by_relation"]["ci"].items():
        assert found[key]["estimate"] == pytest.approx(peers["by_relation"]["estimates"][key], abs=2e-4)
        assert found[key]["ci"] == pytest.approx(limits, abs=0.002)


@pytest.mark.parametrize(("case", "name"), [("five_on_bound", "ADCE"), ("twins_on_bound", "ACE")])
def test_a_component_on_its_bound_is_exactly_zero(case, name):
    model = ours(case)["models"][name]
    assert model["c2"] == 0
    assert model["ci"]["c2"][0] == 0 < model["ci"]["c2"][1]
