"""Ten times Sweden against Sweden, with 100 replicates and workers capped at 4 GB. Needs 15 GB of disk.

python -m benchmarks.scale
"""

import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import pyarrow.compute as pc
import pyarrow.dataset as ds

from benchmarks.common import Watched, registry, run_folder, setting, warm_up, watched_run
from famrisk.analyses.study import load_study

_SETTINGS = 'replicates = 100\nseed = 1\n[cluster]\nmemory = "4GB"'
_ROUNDS = 3  # the sizes take turns, since the smaller run's stages are short and the machine's speed drifts
_MOST_ERRORS = 4  # that the two sizes' estimates may differ by
_PAIRS_TOLERANCE = 0.02  # of the pairs for each child, beyond chance


def check_counts(study: Path, children: int, results: Any) -> None:
    """The flow against the simulator's files, counted without famrisk."""
    persons, diagnoses = (ds.dataset(study.parent / f"{name}.parquet") for name in ("persons", "diagnoses"))
    cohort, born, code = load_study(study)[0].cohort, ds.field("birth_date"), ds.field("code")
    member = (born >= cohort.born_from) & (born <= cohort.born_to)
    cases = diagnoses.to_table(["id"], pc.starts_with(code, "F84") | pc.starts_with(code, "299"))["id"]
    flow = results["flow"]
    both = {
        "persons": (flow["persons"]["rows_read"], persons.count_rows()),
        "diagnoses": (flow["diagnoses"]["rows_read"], diagnoses.count_rows()),
        "children": (flow["persons"]["cohort"], children),
        "children without a father": (
            flow["cohort"]["unknown_father"],
            persons.count_rows(member & ds.field("father_id").is_null()),
        ),
        "cases": (flow["outcomes"][0]["diagnosed"], persons.count_rows(member & ds.field("id").isin(cases))),
    }
    for name, (found, expected) in both.items():
        if found != expected:
            raise SystemExit(f"The run counts {found:,} {name}, and the simulator wrote {expected:,}")


def disagreement(small: Any, large: Any) -> float:
    """The largest difference between the sizes' estimates, in standard errors. One model made both."""
    for name, pairs in small["flow"]["pairs"]["relations"].items():
        ratio = large["flow"]["pairs"]["relations"][name] / (10 * pairs)
        if not abs(ratio - 1) < _PAIRS_TOLERANCE + 15 / math.sqrt(pairs):  # a family's pairs come together
            raise SystemExit(f"The larger run has {10 * ratio:.2f} times the pairs of {name}")
    worst = max(
        abs(math.log(one["rr"] / other["rr"])) / math.hypot(one["robust_se"], other["robust_se"])
        for one, other in zip(small["recurrence"], large["recurrence"], strict=True)
        if one["status"] == "ok"
    )
    if not worst < _MOST_ERRORS:
        raise SystemExit(f"The two sizes' estimates differ by {worst:.1f} standard errors")
    return worst


def measured(study: Path) -> Watched:
    shutil.rmtree(run_folder(study), ignore_errors=True)
    run = watched_run(study, run_folder(study))
    print(f"  {study.parent.name} children: {run.seconds:.1f} s; {run}", flush=True)
    return run


def describe(study: Path, runs: Sequence[Watched]) -> dict[str, float]:
    """The median seconds of the whole run and of each stage."""
    seconds = {"run": median(run.seconds for run in runs)}
    print(f"{study.parent.name} children: {seconds['run']:.1f} s")
    for stage in runs[-1].results["provenance"]["stages"]:
        name = stage["name"]
        seconds[name] = median(run.stages[name] for run in runs)
        kept = sum(path.stat().st_size for path in run_folder(study).glob(f"work/{name}-*/*"))
        print(f"  {name}: {seconds[name]:.1f} s, {stage['tasks']:,} tasks, {kept / 1e9:.2f} GB kept")
    return seconds


def main() -> None:
    with setting(__doc__) as (folder, children):
        warm_up(folder)
        sizes = children, 10 * children
        studies = [registry(folder / str(size), size, replicates=_SETTINGS, seed="") for size in sizes]
        runs = list(zip(*([measured(study) for study in studies] for _ in range(_ROUNDS)), strict=True))
        small, large = map(describe, studies, runs)
        for study, size, own in zip(studies, sizes, runs, strict=True):
            check_counts(study, size, own[-1].results)
    worst = disagreement(*(own[-1].results for own in runs))
    print(f"the counts are the simulator's, and the estimates agree to {worst:.1f} standard errors")
    for name, seconds in small.items():
        print(f"{name}: {large[name] / seconds:.1f} times as long")


if __name__ == "__main__":
    main()
