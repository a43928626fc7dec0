import numpy as np
import pandas as pd
import pytest

from famrisk.simulate.disease import liability
from famrisk.simulate.pedigree import pedigree
from famrisk.simulate.settings import Truth
from tests.helpers import cli
from tests.studies import check


def test_liabilities_correlate_as_the_model_says():
    random = np.random.default_rng(1)
    people = pedigree(random, 400_000)
    value = liability(random, people, Truth(a2=0.4, d2=0.2, c2=0.15))
    children = pd.DataFrame(
        {
            "mother": people.mother,
            "father": people.father,
            "twin": people.twin,
            "mz": people.identical,
            "value": value,
        }
    )
    children = children.assign(grandmother=people.mother[people.mother])[people.generation == 2].reset_index()

    def pairs(on):
        return children.merge(children, on=on).query("index_x < index_y")

    maternal = pairs("mother")
    twins = maternal.twin_x == maternal.index_y
    expected = [
        (maternal[twins & maternal.mz_x], 0.75),
        (maternal[twins & ~maternal.mz_x], 0.4),
        (maternal[~twins].query("father_x == father_y"), 0.4),
        (maternal.query("father_x != father_y"), 0.25),
        (pairs("father").query("mother_x != mother_y"), 0.1),
        (pairs("grandmother").query("mother_x != mother_y"), 0.05),
    ]
    for found, correlation in expected:
        assert found.value_x.corr(found.value_y) == pytest.approx(correlation, abs=5 / len(found) ** 0.5)
    assert [children.value.mean(), children.value.var()] == pytest.approx([0, 1], abs=0.012)


def test_the_command_writes_a_clean_registry_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr("famrisk.simulate.registry._PART", 15_000)
    options = ["--persons", 40_001, "--seed", 3, "--prevalence", 0.1, "--complete"]
    assert (
        cli("simulate", *options, "--out", tmp_path / "a").code
        == cli("simulate", *options, "--out", tmp_path / "b").code
        == 0
    )
    assert (tmp_path / "a/diagnoses.parquet").read_bytes() == (tmp_path / "b/diagnoses.parquet").read_bytes()
    found = check(tmp_path / "a" / "study.toml")
    assert found["flow"]["persons"]["cohort"] == 40_001 and found["warnings"] == []
    assert found["flow"]["outcomes"][0]["diagnosed"] == pytest.approx(4000, rel=0.06)
    assert found["flow"]["diagnoses"]["excluded"]["other_codes"] == 400_010
    assert all(found["flow"]["cohort"].values())
    assert pd.read_parquet(tmp_path / "a" / "persons.parquet").notna().any().all()


@pytest.mark.parametrize("children", [1, 2, 30])
def test_tiny_registries(tmp_path, children):
    assert cli("simulate", "--persons", children, "--out", tmp_path).code == 0
    assert check(tmp_path / "study.toml")["flow"]["persons"]["cohort"] == children


@pytest.mark.parametrize("option", [("--a2", 0.95), ("--prevalence", 0.9), ("--persons", 0), ("--d2", "nan")])
def test_impossible_settings(tmp_path, option):
    refused = cli("simulate", "--out", tmp_path, *option)
    assert refused.code == 2 and option[0] in refused.err


def test_a_real_registry_is_never_overwritten(tmp_path):
    (tmp_path / "persons.parquet").write_text("real")
    assert cli("simulate", "--persons", 10, "--out", tmp_path).code == 2
    assert (tmp_path / "persons.parquet").read_text() == "real"
