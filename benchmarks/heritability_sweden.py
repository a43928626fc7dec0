"""The age-adjusted models and 45 genetic correlations at Sweden's size, against the rest of a plain run."""

import re

import pandas as pd

from benchmarks.common import setting, watched_run
from famrisk.simulate.registry import simulate
from famrisk.simulate.settings import Truth


def main() -> None:
    with setting(__doc__) as (folder, children):
        truth = Truth(prevalence=0.0096, c2=0, theta=0.5, disorders=10, rg=0.5)
        small = simulate(folder / "small", 20_000, 1, Truth(prevalence=0.1, disorders=2))
        small.write_text(f"{small.read_text()}[heritability]\n[genetic_correlation]\n")
        watched_run(small, folder / "compiled", "--no-prefect")
        study = simulate(folder / "registry", children, 1, truth)
        text = study.read_text()
        one_outcome = re.sub(r"\[outcomes\.disorder_\d+\]\n.*\n", "", text)
        study.write_text(f"{one_outcome}[heritability]\n[report]\nmin_count = 11\n")
        first = watched_run(study, folder / "one", "--no-prefect")
        stage = first.stages["heritability"]
        rest = first.seconds - stage
        print(first.stages, f"peak {first.peak_gb:.1f} GB")
        print(f"heritability, with refits: {stage:.1f} s, {stage / rest:.2f} of {rest:.1f} s")
        exported = pd.read_csv(folder / "one" / "export" / "age_adjusted.csv")
        print(exported.query("model == 'AE' and component == 'a2'").to_string(), flush=True)

        # The rest of a run of ten outcomes would take longer, so the ratio is to that of one.
        lean = text.replace("replicates = 1000", "replicates = 0") + "relations = ['mz_twins']\n"
        study.write_text(f"{lean}[genetic_correlation]\nreplicates = 1000\n")
        second = watched_run(study, folder / "ten", "--no-prefect")
        stage = second.stages["genetic_correlation"]
        print(second.stages, f"peak {second.peak_gb:.1f} GB")
        print(f"45 correlations: {stage:.1f} s, {stage / rest:.2f} of the rest of one outcome's run")
        found = second.results.to_frame("genetic_correlation").query("model == 'AE'")
        covered = ((found.bootstrap_ci_low < truth.rg) & (truth.rg < found.bootstrap_ci_high)).sum()
        print(f"under AE their mean is {found.rg.mean():.3f}, and {covered} intervals hold {truth.rg}")


if __name__ == "__main__":
    main()
