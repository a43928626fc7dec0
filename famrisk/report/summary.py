from collections.abc import Mapping
from typing import Any


def summary_markdown(results: Mapping[str, Any]) -> str:
    return "famrisk"
