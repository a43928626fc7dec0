"""What the process that local workers are forked from imports. No other process may."""

import contextlib
import gc
import signal
from importlib import import_module

signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver answers Ctrl-C
gc.disable()
with contextlib.suppress(Exception):  # a task meets the same fault, and reports it
    import_module("famrisk.runtime.dask_tasks")
    from famrisk.analyses import warming

    warming.load_analyses()
    warming.load_drawing()
gc.freeze()  # or a worker's first collection would copy every page
gc.enable()
