"""Ten times Sweden against Sweden, with 100 replicates and workers capped at 4 GB. Needs 25 GB of disk.

python -m benchmarks.scale
"""

import shutil

from benchmarks.common import registry, setting, warm_up, watched_run


def main() -> None:
    with setting(__doc__) as (folder, children):
        warm_up(folder)
        seconds = []
        for size in (children, 10 * children):
            study = registry(
                folder / str(size),
                size,
                replicates='replicates = 100\nseed = 1\n[cluster]\nmemory = "4GB"',
                seed="",
            )
            run = watched_run(study, study.parent / "run")
            print(
                f"{size:,} children: {run.seconds:.1f} s, peak {run.peak_gb:.2f} GB, "
                f"largest process {run.largest_gb:.2f} GB"
            )
            for stage in run.results["provenance"]["stages"]:
                files = [path.stat().st_size for path in study.parent.glob(f"run/work/{stage['name']}-*/*")]
                print(
                    f"  {stage['name']}: {stage['seconds']:.1f} s, {stage['tasks']:,} tasks, "
                    f"{len(files):,} files, {sum(files) / 1e9:.2f} GB kept",
                    flush=True,
                )
            seconds.append(run.seconds)
            shutil.rmtree(study.parent)
        print(f"ten times the data takes {seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    main()
