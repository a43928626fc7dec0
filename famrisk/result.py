"""What the Python functions return: the command's JSON object, with frames and a notebook display."""

import math
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def plain(value: Any) -> Any:
    """Turn NumPy values into JSON's types; NaN and infinities become None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _is_interval(path: str, value: Any) -> bool:
    named = any(part == "ci" or part.endswith("_ci") for part in path.split("."))
    return named and isinstance(value, list) and len(value) == 2


def _flat(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """One table row: nested names joined by "_", intervals split in two, lists left out."""
    row: dict[str, Any] = {}
    for key, value in record.items():
        path = prefix + key
        name = path.replace(".", "_")
        if isinstance(value, Mapping):
            row |= _flat(value, path + ".")
        elif _is_interval(path, value):
            row[f"{name}_low"], row[f"{name}_high"] = value
        elif not isinstance(value, list):
            row[name] = value
    return row


def to_frame(records: list[dict[str, Any]] | dict[str, dict[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    if isinstance(records, dict):
        records = [{"name": name, **record} for name, record in records.items()]
    frame = pd.DataFrame([_flat(record) for record in records])
    # A null interval or sub-object leaves a column of its own beside the split ones.
    parents = [name for name in frame if any(other.startswith(f"{name}_") for other in frame)]
    return frame.drop(columns=[name for name in parents if frame[name].isna().all() and _nested(name)])


def _nested(name: str) -> bool:
    return name.rsplit("_", 1)[-1] in ("ci", "bootstrap")


class Result(dict[str, Any]):
    """A dict equal to the command's JSON. Top-level fields are attributes too."""

    def __init__(self, fields: Mapping[str, Any], main_table: str) -> None:
        super().__init__(plain(fields))
        self._main_table = main_table

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def to_dict(self) -> dict[str, Any]:
        return dict(self)

    def to_frame(self, table: str | None = None) -> "pd.DataFrame":
        """The main table, or the one named, as a pandas frame with a row for each entry."""
        return to_frame(self[table or self._main_table])

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p>Warning: {escape(str(text))}</p>" for text in self.get("warnings", []))
        return self.to_frame().to_html(index=False, na_rep="", float_format="{:.4g}".format) + warnings
