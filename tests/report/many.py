"""A study with a page for each outcome, some of which next to nobody has."""

from datetime import date

import pandas as pd

from tests.studies import run, simulated, write_study

MODEL = """
[bootstrap]
replicates = 0
[model]
relations = ["full_siblings", "maternal_half_siblings", "dz_twins"]
covariates = ["sex"]
"""
ASD = '[outcomes.asd]\ncodes = ["F84", "299"]\nlabel = "<script>Autism"\n'
SETTINGS = f"""{ASD}
[outcomes.by_hand]
codes = ["B01"]
proband_codes = ["F84", "299"]
[outcome_list]
each_code = "B00-B09"
[coaggregation]
outcomes = ["asd", "B01", "B02", "B05"]
{MODEL}
[family_history]
relations = ["full_siblings"]
"""
REPORTED = ["asd", "by_hand", "B01", "B02"]


def registry(folder, rare="B05"):
    """Two people have the rare code, and twelve have B03."""
    simulated(folder, 6000, disorders=3, a2=0.7, rg=0.6, prevalence=0.1, unrelated=0)
    persons, diagnoses = (pd.read_parquet(folder / f"{name}.parquet") for name in ("persons", "diagnoses"))
    born = pd.to_datetime(persons.birth_date).dt.year
    staying = persons.id[
        born.between(1990, 1999) & persons.death_date.isna() & persons.emigration_date.isna()
    ]
    added = pd.DataFrame({"id": staying[:14], "date": date(2008, 1, 1), "code": [rare] * 2 + ["B03"] * 12})
    pd.concat([diagnoses.astype({"code": str}), added]).to_parquet(folder / "diagnoses.parquet", index=False)
    return folder


def run_with(folder, settings, name):
    return run(write_study(folder, settings, name=f"{name}.toml"), folder / name)
