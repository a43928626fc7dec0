from collections.abc import Mapping
from typing import Any


def build_export(results: Mapping[str, Any]) -> dict[str, bytes]:
    return {"report.html": b""}
