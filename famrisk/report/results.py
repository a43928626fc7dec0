"""results.json in Python."""

import json
import os
from collections.abc import Mapping
from typing import Any

from famrisk.errors import InputError
from famrisk.registry.files import guarded, open_file, shown
from famrisk.result import Result

FORMAT = 1


class Results(Result):
    """A run's exact results: a dict equal to results.json. They must stay in the secure environment."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__(fields, "recurrence")


def load_results(path: str | os.PathLike[str]) -> Results:
    """Open a run folder, or its results.json."""
    path = os.fspath(path)
    if os.path.isdir(path) or not path.endswith(".json"):
        path = f"{path.rstrip('/')}/results.json"

    def read() -> Any:
        with open_file(path) as file:
            return json.load(file)

    found = guarded(path, read)
    if not isinstance(found, dict) or not {"format", "provenance", "recurrence"} <= found.keys():
        raise InputError(
            f"{shown(path)} is not a famrisk results file. Name the folder that `famrisk run` wrote."
        )
    if found["format"] != FORMAT:
        raise InputError(
            f"{shown(path)} has format {found['format']}, from a later famrisk. Upgrade famrisk."
        )
    return Results(found)
