"""What compiling the kernels adds to the first run on a machine.

python -m benchmarks.first_run
"""

from benchmarks.common import registry, setting, watched_run


def main() -> None:
    with setting(__doc__, 20_000) as (folder, children):
        study = registry(folder / "small", children, seed="seed = 1\n[heritability]")
        cache = str(folder / "kernels")
        first, second = (
            watched_run(study, folder / out, "--no-prefect", NUMBA_CACHE_DIR=cache) for out in "ab"
        )
        print(
            f"first run {first.seconds:.1f} s, second {second.seconds:.1f} s: "
            f"compiling takes {first.seconds - second.seconds:.1f} s"
        )
        new, known = (
            watched_run(study, folder / out, NUMBA_CACHE_DIR=cache).seconds - second.seconds for out in "cd"
        )
        print(f"Prefect adds {new:.1f} s when it creates its database, and {known:.1f} s after that")


if __name__ == "__main__":
    main()
