"""Many covariates, a continuous one, and adults, against the plain study. All have 1,000 replicates.

python -m benchmarks.cliffs
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import famrisk
from benchmarks.common import Watched, changed, in_turn, pair_rows, registry, run_folder, setting, warm_up
from famrisk.files.store import Folder
from famrisk.stats.resample import family_counts

PARENTS = ["maternal_age", "paternal_age", "mother_history", "father_history"]
HISTORIES = "".join(
    f'\n[parent_history.{parent}_history]\ncodes = ["F2", "F3"]\nparent = "{parent}"'
    for parent in ("mother", "father")
)
STUDIES = {"fully adjusted": (PARENTS, HISTORIES), "birth weight": (["birth_weight"], "")}
PROMISED = 0.001  # standard errors, between a replicate and its exact refit


def stored_replicates(out: Path, relation: str) -> np.ndarray:
    """The adjusted model's coefficients for the exposure."""
    paths = out.glob(f"work/bootstrap-*/draws-0-all_pairs-{relation}@*")
    blocks = [Folder.at(path.parent).load(path.name.split(".")[0]) for path in paths]
    blocks.sort(key=lambda block: block["replicates"])
    return np.concatenate([block["draws"]["adjusted"][:, 0] for block in blocks])


def check(study: Path, out: Path, run: Watched, covariates: list[str]) -> None:
    """Fit the exported rows, and the outermost replicates, by Newton's method on repeated rows."""
    dataset, names, worst = pair_rows(study), ["exposed", *covariates], 0.0
    for fit in run.results["recurrence"]:
        if fit["model"] != "adjusted" or fit["status"] != "ok":
            continue
        columns = ["family", "entry", "exit", "event", *names]
        rows = pd.read_parquet(dataset, columns=columns, filters=[("relation", "=", fit["relation"])])
        rows = rows.rename(columns={"family": "cluster"}).dropna()
        rows = rows.astype({name: "category" for name in names if rows[name].dtype.kind == "O"})
        term = famrisk.cox(rows, names)["terms"][0]
        if not max(abs(term[name] - fit[name]) for name in ("coef", "se", "robust_se")) < 1e-6:
            raise SystemExit(f"{fit['relation']}: the fit differs from that of the exported rows")
        draws = stored_replicates(out, fit["relation"])
        finite = np.flatnonzero(np.isfinite(draws))
        for number in finite[[draws[finite].argmin(), draws[finite].argmax()]].tolist():
            copies = family_counts(rows.cluster.to_numpy(), 1, [number]).ravel()
            exact = famrisk.cox(rows.iloc[np.repeat(np.arange(len(rows)), copies)], names)["terms"][0]["coef"]
            worst = max(worst, abs(exact - draws[number]) / min(fit["se"], fit["robust_se"]))
    print(f"  the outermost replicates are within {worst:.1e} standard errors of exact refits", flush=True)
    shutil.rmtree(dataset)
    if not worst < PROMISED:
        raise SystemExit("A replicate is too far from its exact refit")


def main() -> None:
    with setting(__doc__) as (folder, children):
        warm_up(folder)
        simple, usual = registry(folder / "sweden", children), ["sex", "birth_period"]
        studies = {"adults": (registry(folder / "adults", children, cohort="adults"), usual)}
        for name, (more, tables) in STUDIES.items():
            study = changed(simple, simple.with_stem(name), covariates=f"covariates = {usual + more}")
            study.write_text(study.read_text() + tables)
            studies[name] = study, usual + more
        plain, *runs = in_turn([simple, *(study for study, _ in studies.values())], 3)
        print(f"plain: {plain.seconds:.1f} s; {plain}")
        for (name, (study, covariates)), run in zip(studies.items(), runs, strict=True):
            print(f"{name}: {run.seconds:.1f} s, {run.seconds / plain.seconds:.2f} times plain; {run}")
            if "large graph" in run.said:
                raise SystemExit("Dask warned of a large graph")
            check(study, run_folder(study), run, covariates)


if __name__ == "__main__":
    main()
