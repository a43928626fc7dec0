"""python -m benchmarks.calibration FAMILY [--registries 400] [--persons 40000] [--save FILE]

A family of estimates is a module of this package, with SCENARIOS, truths, trial and summary.
"""

import argparse
from importlib import import_module

import pandas as pd

from benchmarks.calibration.harness import collect

FAMILIES = (
    "recurrence",
    "washout",
    "further_relations",
    "family_history",
    "cautions",
    "resampled",
    "covariates",
    "pooling",
    "small_sample",
    "heritability",
    "discoveries",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", choices=FAMILIES)
    parser.add_argument("--registries", type=int, default=400, help="for each scenario")
    parser.add_argument("--persons", type=int, default=40_000, help="in each registry's cohort")
    parser.add_argument("--larger", type=int, default=100, help="times as many, where that gives the truth")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--save", help="a file of JSON lines for every trial, from which a rerun goes on")
    options = parser.parse_args()
    family = import_module(f"benchmarks.calibration.{options.family}")
    records = collect(
        family, options.registries, options.persons, options.larger, options.workers, options.save
    )
    with pd.option_context("display.width", 200):
        print(family.summary(records).round(4).to_string())


if __name__ == "__main__":
    main()
