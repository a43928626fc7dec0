"""All fourteen relations and family history at Sweden's size, against the six relations, for each pair row.

python -m benchmarks.whole_family
"""

from benchmarks.common import Watched, in_turn, registry, setting, warm_up
from famrisk.family.relations import RELATIONS


def seconds_for_each_row(name: str, run: Watched) -> float:
    rows = sum(found["rows"] for found in run.results["flow"]["pairs"]["sets"])
    print(f"{name}: {rows:,} pair rows, {run.seconds:.1f} s, peak {run.peak_gb:.2f} GB, stages {run.stages}")
    return run.seconds / rows


def main() -> None:
    with setting(__doc__) as (folder, children):
        warm_up(folder)
        study = registry(folder / "sweden", children)
        larger = study.with_name("whole.toml")
        larger.write_text(f"{study.read_text()}\nrelations = {list(RELATIONS)}\n[family_history]\n")
        six, whole = in_turn([study, larger], 5)
        if whole.results["recurrence"][: len(six.results["recurrence"])] != six.results["recurrence"]:
            raise SystemExit("Further relations changed the estimates of the six")
        ratio = seconds_for_each_row("the whole family", whole) / seconds_for_each_row("six relations", six)
        print(f"a pair row costs {ratio:.2f} times as much")


if __name__ == "__main__":
    main()
