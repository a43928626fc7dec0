"""A Sweden-sized study from files to report, against the peer's six adjusted fits on ready-made rows.

python -m benchmarks.sweden
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import (
    STRATIFIED,
    changed,
    disagreement,
    in_turn,
    pair_rows,
    peer_fit,
    registry,
    setting,
    warm_up,
    watched_run,
)


def peer_seconds(dataset: Path, results: dict) -> float:
    total = 0.0
    for fit in results["recurrence"]:
        if fit["model"] == "adjusted":
            columns = ["family", "entry", "exit", "event", "exposed", "sex", "birth_period"]
            rows = pd.read_parquet(dataset, columns=columns, filters=[("relation", "=", fit["relation"])])
            terms = pd.get_dummies(rows[columns[4:]], drop_first=True, dtype=int)
            terms.columns = names = [f"x{number}" for number in range(terms.shape[1])]
            seconds, peer = peer_fit(rows.rename(columns={"family": "cluster"}).join(terms), names)
            disagreement([fit], peer)
            total += seconds
    return total


def main() -> None:
    with setting(__doc__) as (folder, children):
        warm_up(folder)
        study = registry(folder / "sweden", children)
        run = watched_run(study, folder / "run")
        flow = run.results["flow"]
        print(
            f"{children:,} children, {flow['outcomes'][0]['diagnosed'] / children:.2%} diagnosed, "
            f"{sum(flow['pairs']['relations'].values()):,} unordered pairs, "
            f"{flow['diagnoses']['rows_read']:,} diagnosis rows"
        )

        alone = watched_run(study, folder / "alone", "--workers", "1")
        if alone.results["recurrence"] != run.results["recurrence"]:
            raise SystemExit("The results depend on the number of workers")
        print(f"on one worker: {alone.seconds:.1f} s; {alone}", flush=True)

        stratified = changed(study, study.with_name("stratified.toml"), **STRATIFIED)
        dataset, rounds = pair_rows(study), []
        for _ in range(3):  # the peer takes its turn too
            runs = in_turn([study, stratified], 1)
            if runs[0].results["recurrence"] != run.results["recurrence"]:
                raise SystemExit("The results differ from run to run")
            rounds.append([*runs, peer_seconds(dataset, run.results)])
            print(f"  the peer: {rounds[-1][2]:.1f} s", flush=True)
        plain, strata, peer = zip(*rounds, strict=True)
        run, other = (sorted(runs, key=lambda one: one.seconds)[1] for runs in (plain, strata))
        print(f"median run: {run.seconds:.1f} s; {run}")
        print(
            f"in strata of birth year: {other.seconds:.1f} s, {other.seconds / run.seconds:.2f} times as long"
        )
        seconds = np.median(peer)
        print(f"the peer's six fits: {seconds:.1f} s; the run takes {run.seconds / seconds:.2f} of that")


if __name__ == "__main__":
    main()
