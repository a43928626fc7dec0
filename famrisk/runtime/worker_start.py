"""What a local worker does as it starts: it runs this in place of a script, and Dask calls `dask_setup`."""

import signal
from typing import Any

from famrisk.runtime.garbage import collect_less_often

# Dask's default makes the C library return every large array to the system, and page faults then take a
# third of a task's time. Arrow shares that heap, so that its own does not grow beside it.
ENVIRONMENT = {
    "MALLOC_TRIM_THRESHOLD_": 2**27,
    "MALLOC_MMAP_THRESHOLD_": 2**25,
    "MALLOC_ARENA_MAX": 1,
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}


def dask_setup(worker: Any) -> None:
    # Ctrl-C reaches every process of the terminal; the driver answers it, and stops the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


if __name__ == "__mp_main__":  # before Dask's imports
    collect_less_often()
