"""The analyses: a folder for each. docs/development.md says what a folder may hold."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

# The only list of them. An analysis may read the results and the counts of those before it.
FOLDERS = (
    "flow",
    "recurrence",
    "classical_ratio",
    "first_diagnoses",
    "family_history",
    "cox",
    "heritability",
    "genetic_correlation",
    "heritability_from_risks",
    "covariate_effects",
    "descriptive",
    "overview",
    "coaggregation",
    "plan",
    "pool",
    "ratio",
    "prevalence",
    "survey",
)


def modules(job: str) -> dict[str, ModuleType]:
    """By folder, the module of this name in each folder that has one."""
    names = {folder: f"{__name__}.{folder}.{job}" for folder in FOLDERS}
    return {folder: import_module(name) for folder, name in names.items() if find_spec(name)}
