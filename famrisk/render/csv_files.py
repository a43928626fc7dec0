"""Checked tables as tidy CSV."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from famrisk.render.numbers import INFINITY
from famrisk.render.table import HIDDEN, Table, fields
from famrisk.render.wording import one_line

# A spreadsheet set for decimal commas starts a new cell at each semicolon, quoted or not.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")


@lru_cache(4096)
def _text(value: str) -> str:
    text = _FORMULA.sub(r"\1'", one_line(value))
    return text if re.fullmatch(r"[\w-]*", text) else '"' + text.replace('"', '""') + '"'


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return _text(value)
    if value is None or value is HIDDEN:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    return INFINITY if value == math.inf else repr(value)


def csv_line(values: Iterable[Any]) -> str:
    return ",".join(map(_cell, values)) + "\n"


def to_csv(table: Table) -> bytes:
    """A hidden value is blank, and the last column names the hidden ones in its row."""
    names = fields(table.columns)
    lines = [csv_line([*names, "hidden"])]
    for row in table.rows:
        hidden = " ".join([name for name in names if row.get(name) is HIDDEN])
        lines.append(f"{','.join([_cell(row.get(name)) for name in names])},{hidden}\n")
    return "".join(lines).encode()
