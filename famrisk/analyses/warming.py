"""What workers load while they would otherwise wait for the driver. A task loads whatever it still lacks."""

from importlib import import_module

import numpy as np

from famrisk.analyses.base import analyses
from famrisk.stats.cox.slots import DayAxis


def load_analyses() -> None:
    analyses()
    import_module("pandas")  # Arrow imports it when it first makes an array
    day = np.zeros(1, dtype=np.int32)
    DayAxis(day).slots(day)  # Numba sets itself up for its first kernel


def load_drawing() -> None:
    import_module("famrisk.render.canvas")
