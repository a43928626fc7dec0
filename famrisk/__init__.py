"""Familial recurrence risk and heritability from national registries.

The names in ``__all__`` are the public API. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from famrisk._version import __version__
from famrisk.errors import FamriskError, InputError

if TYPE_CHECKING:
    from famrisk.analyses.cox import cox
    from famrisk.analyses.heritability import heritability
    from famrisk.analyses.prevalence import prevalence
    from famrisk.analyses.ratio import ratio
    from famrisk.analyses.survey import survey
    from famrisk.pipeline.entry import run
    from famrisk.report.results import load_results

__all__ = [
    "FamriskError",
    "InputError",
    "__version__",
    "cox",
    "heritability",
    "load_results",
    "prevalence",
    "ratio",
    "run",
    "survey",
]

# Loaded on first use, so that `famrisk --help` imports no Prefect, Dask or Numba.
_HOMES = {
    "cox": "famrisk.analyses.cox",
    "heritability": "famrisk.analyses.heritability",
    "prevalence": "famrisk.analyses.prevalence",
    "ratio": "famrisk.analyses.ratio",
    "survey": "famrisk.analyses.survey",
    "run": "famrisk.pipeline.entry",
    "load_results": "famrisk.report.results",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'famrisk' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
