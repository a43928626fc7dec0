"""All eight variance models with their profile intervals, in famrisk and in OpenMx, on one collapsed table.

Run `python benchmarks/heritability.py`; it needs Rscript with OpenMx, mvtnorm and jsonlite. Both sides use
one thread and are warmed up first. famrisk's time also covers the threshold models and the tetrachoric
intervals, which OpenMx is spared. Exits with 1 if famrisk is not 10 times as fast, or the two disagree.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from famrisk.stats.liability import RELATIONS, PairTable, analyse, refit

ROOT = Path(__file__).parent.parent


def timed(work):
    """The result, and the seconds that it took on the clock and on the processor."""
    clock, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, time.perf_counter() - clock, time.process_time() - cpu


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "openmx.json"
        subprocess.run(["Rscript", "benchmarks/heritability.R", str(path)], cwd=ROOT, check=True)
        peer = json.loads(path.read_text())
    cells, terms = peer["cells"], peer["terms"]
    x1, x2 = (np.column_stack([cells[f"{term}_{m}"] for term in terms]) for m in (1, 2))
    relation = [RELATIONS.index(name) for name in cells["relation"]]
    table = PairTable(relation, x1, x2, cells["status_1"], cells["status_2"], cells["count"], terms)
    counts = np.random.default_rng(1).poisson(table.count[:, None], (len(relation), 1000))

    with threadpool_limits(1):
        _, first, _ = timed(lambda: analyse(table))
        summary, seconds, cpu = timed(lambda: analyse(table))
        _, refits, refits_cpu = timed(lambda: refit(table, summary, counts))

    fits, components, limits = [], [], []
    for name, theirs in peer["models"].items():
        ours = summary["models"][name]
        fits.append(abs(ours["minus2ll"] - theirs["minus2ll"]))
        components += [abs(ours[key] - value) for key, value in theirs["estimates"].items() if key in ours]
        for key, interval in dict(theirs["ci"]).items():
            limits += [abs(a - b) for a, b in zip(ours["ci"][key], interval, strict=True) if b != "NA"]

    ratio, cpu_ratio = peer["seconds"] / seconds, peer["cpu_seconds"] / cpu
    print(f"{table.count.sum():,.0f} pairs in {len(relation):,} cells, {len(terms)} terms")
    print(f"OpenMx {peer['version']}: {peer['seconds']:.1f} s ({peer['cpu_seconds']:.1f} s of CPU)")
    print(
        f"famrisk: {seconds:.3f} s ({cpu:.3f} s of CPU); its first call, which loads kernels, {first:.1f} s"
    )
    print(f"ratio: {ratio:.0f} on the clock, {cpu_ratio:.0f} in CPU time")
    print(f"1,000 bootstrap refits of all models: {refits:.1f} s ({refits_cpu:.1f} s of CPU)")
    print(
        f"largest differences: -2 log L {max(fits):.1e}, components {max(components):.1e}, "
        f"{len(limits)} limits that OpenMx found {max(limits):.1e}"
    )
    return int(min(ratio, cpu_ratio) < 10 or max(fits) > 0.01 or max(components) > 0.002)


if __name__ == "__main__":
    sys.exit(main())
