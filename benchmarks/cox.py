"""famrisk.cox against `survival` from PyPI, on 4 million full-sibling rows in a pandas frame.

python -m benchmarks.cox
"""

import numpy as np
import pandas as pd

import famrisk
from benchmarks.common import disagreement, pair_rows, peer_fit, registry, setting, timed

TWO = ["exposed", "sex"]
SIX = [*TWO, "north", "born_late", "birth_weight", "score"]


def main() -> None:
    with setting(__doc__, 3_000_000) as (folder, children):
        model = 'relations = ["full_siblings"]\ncovariates = ["sex", "region", "birth_year", "birth_weight"]'
        rows = pd.read_parquet(pair_rows(registry(folder, children, 0, covariates=model)))
    rows = rows.rename(columns={"family": "cluster"}).assign(
        sex=(rows.sex == "M") * 1,
        north=(rows.region == "north") * 1,
        born_late=(rows.birth_year > 1994) * 1,
        score=np.random.default_rng(1).normal(size=rows.person.max() + 1)[rows.person],
    )[["entry", "exit", "event", "cluster", *SIX]]
    print(f"{len(rows):,} rows, {rows.event.sum():,} events, {rows.cluster.nunique():,} families")

    peer_seconds = {}
    shuffled = rows.sample(frac=1, random_state=1)
    for name, frame, covariates in (("two", rows, TWO), ("two, shuffled", shuffled, TWO), ("six", rows, SIX)):
        famrisk.cox(frame, covariates)  # compiles
        seconds, ours = timed(lambda: famrisk.cox(frame, covariates), 7)  # noqa: B023
        peer_seconds[name], peer = peer_fit(frame, covariates)
        print(
            f"{name}: famrisk {seconds:.3f} s, peer {peer_seconds[name]:.1f} s, "
            f"{peer_seconds[name] / seconds:.0f} times; "
            f"answers within {disagreement(ours['terms'], peer):.0e}",
            flush=True,
        )
    famrisk.cox(rows, TWO, bootstrap=2)
    seconds, _ = timed(lambda: famrisk.cox(rows, TWO, bootstrap=1000), 3)
    print(f"1,000 refits of two: {seconds:.2f} s, {seconds / peer_seconds['two']:.3f} of one peer fit")


if __name__ == "__main__":
    main()
