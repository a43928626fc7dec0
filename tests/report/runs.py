"""Simulated runs for the report's tests."""

import copy
import csv
import io
import json

import numpy as np
import pandas as pd

from famrisk.analyses import export
from famrisk.analyses.findings import Findings
from famrisk.entry import Where, run_study
from famrisk.render.csv_files import to_csv
from famrisk.simulate.registry import simulate
from famrisk.simulate.settings import Truth

BOTH_DESIGNS = 'designs = ["all_pairs", "older_exposes_younger"]\n[family_history]\n'
BOTH_DESIGNS += "[heritability]\n[heritability_from_risks]\n"
# `most` lacks one of the codes of `asd`, and `other` has the same events with other exposures.
NESTED_OUTCOMES = """
[outcomes.most]
codes = ["F840", "F841", "F845", "299"]
[outcomes.other]
codes = ["F84", "299"]
proband_codes = ["F840"]
"""


def in_an_ordinary_run(table):
    """It has one outcome, and so no table across outcomes."""
    return "genetic_correlation" not in table and table not in ("overview", "coaggregation")


def simulated(folder, children, seed, prevalence, extras, replicates=0, unknown_sex=0):
    truth = Truth(a2=0.7, prevalence=prevalence, complete=True, unrelated=0.1)
    study = simulate(folder / "registry", children, seed, truth, extras)
    study.write_text(study.read_text().replace("replicates = 1000", f"replicates = {replicates}"))
    if unknown_sex:  # among the diagnosed, so that the adjusted model loses a few events
        path = study.parent / "persons.parquet"
        persons = pd.read_parquet(path, dtype_backend="pyarrow")
        diagnoses = pd.read_parquet(study.parent / "diagnoses.parquet")
        cases = diagnoses.id[diagnoses.code.astype(str).str.startswith("F84")].unique()
        chosen = np.random.default_rng(seed).choice(cases, unknown_sex, replace=False)
        persons["sex"] = persons.sex.astype(object).mask(persons.id.isin(chosen), None)
        persons.to_parquet(path)
    run_study(study, folder, Where(in_process=True), prefect=False)
    return json.loads((folder / "results.json").read_text())


def build_export(results):
    return export.build_export(Findings(results))


def with_min_count(results, min_count, round_to=None):
    results = copy.deepcopy(results)
    results["provenance"]["settings"]["report"] |= {"min_count": min_count, "round_to": round_to}
    return results


def gate_at(results, min_count, round_to=None):
    return export.released(Findings(with_min_count(results, min_count, round_to)))


def tables_at(results, min_count, round_to=None):
    """The CSV files alone, which take far less time than the figures."""
    tables = gate_at(results, min_count, round_to).tables
    return read_csvs({f"{name}.csv": to_csv(table) for name, table in tables.items() if table.rows})


def read_csvs(files):
    return {
        name.removesuffix(".csv"): list(csv.DictReader(io.StringIO(content.decode())))
        for name, content in files.items()
        if name.endswith(".csv")
    }
