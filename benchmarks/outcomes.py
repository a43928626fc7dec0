"""Many outcomes of about 0.6% each at Sweden's size, with no bootstrap, against one.

python -m benchmarks.outcomes
python -m benchmarks.outcomes --outcomes 1000 --rounds 1     needs 25 GB of disk
"""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import famrisk
from benchmarks.common import Watched, in_turn, options, pair_rows, registry, run_folder, setting, warm_up

NO_BOOTSTRAP = "replicates = 0"


def with_only(study: Path, outcome: str) -> Path:
    text = re.sub(rf"\[outcomes\.(?!{outcome}\]).*\n.*\n", "", study.read_text())
    (single := study.with_name("single.toml")).write_text(text)
    return single


def check(study: Path, run: Watched) -> None:
    """The last outcome against its exported rows, which are built whole; and all against each other."""
    fits = pd.DataFrame(run.results["recurrence"]).query("model == 'adjusted'")
    dataset, names = pair_rows(with_only(study, fits.outcome.iloc[-1])), ["exposed", "sex", "birth_period"]
    for fit in fits[(fits.outcome == fits.outcome.iloc[-1]) & (fits.status == "ok")].to_dict("records"):
        columns = ["family", "entry", "exit", "event", *names]
        rows = pd.read_parquet(dataset, columns=columns, filters=[("relation", "=", fit["relation"])])
        term = famrisk.cox(rows.rename(columns={"family": "cluster"}), names)["terms"][0]
        if len(rows) != fit["rows"] or max(abs(term[n] - fit[n]) for n in ("coef", "se", "robust_se")) > 1e-6:
            raise SystemExit(f"{fit['relation']}: the fit differs from that of the exported rows")
    shutil.rmtree(dataset)
    for relation in ("full_siblings", "cousins"):  # all outcomes have one true risk
        own = fits[fits.relation == relation]
        spread = np.std((own.coef - own.coef.mean()) / own.robust_se, ddof=1)
        print(f"  {relation}: the estimates vary {spread:.2f} times as much as their robust errors say")
        if not abs(spread - 1) < 4 / np.sqrt(2 * len(own)):
            raise SystemExit("The robust errors do not match the spread among the outcomes")


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--outcomes", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=3)
    with setting(parser) as (folder, children):
        count, rounds = parser.parse_args().outcomes, parser.parse_args().rounds
        warm_up(folder)
        simple = registry(folder / "one", children, replicates=NO_BOOTSTRAP)
        study = registry(folder / "many", children, disorders=count, replicates=NO_BOOTSTRAP)
        plain, run = in_turn([simple, study], rounds)
        print(f"plain: {plain.seconds:.1f} s; {plain}")
        share = np.mean([one["diagnosed"] for one in run.results["flow"]["outcomes"]]) / children
        kept = sum(path.stat().st_size for path in (run_folder(study) / "work").rglob("*")) / 1e9
        print(f"{count:,} outcomes of {share:.2%}: {run.seconds:.1f} s; {run}; {kept:.1f} GB of work/")
        each = (run.seconds - plain.seconds) / (count - 1)
        print(f"  {run.seconds / plain.seconds:.1f} times plain, and {each:.2f} s for each", flush=True)
        check(study, run)


if __name__ == "__main__":
    main()
