"""Heritability by the liability-threshold model, from twins and full and half siblings."""

from famrisk.stats.liability.bootstrap import add_bootstrap, refit
from famrisk.stats.liability.summary import analyse
from famrisk.stats.liability.table import COMPONENTS, MODELS, RELATIONS, PairTable

__all__ = ["COMPONENTS", "MODELS", "RELATIONS", "PairTable", "add_bootstrap", "analyse", "refit"]
