"""Numbers written as text, with either decimal mark."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.errors import InputError
from famrisk.registry.column import (
    NO_VALUE,
    Column,
    among,
    blank_out,
    is_text,
    mask,
    matches,
    try_cast,
)

YES = ("true", "yes", "ja", "kyllä")
NO = ("false", "no", "nej", "nei", "ei")
PLAIN = "Write plain numbers, without units or signs such as %, and leave unknown ones empty."
_SPACES = " '’\u00a0\u202f\u2009"


def _pattern(mark: str) -> str:
    group = f"[{_SPACES}{',' if mark == '.' else '.'}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return rf"^[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$"


def _number_text(column: Column) -> pa.Array:
    text = pc.replace_substring(column.text(NO_VALUE), "−", "-")
    return blank_out(text, matches(text, r"^\.[A-Za-z_]$"))  # SAS's and Stata's special missing values


def number_signs(column: Column) -> set[str]:
    """What a column's values show. The signs of its parts unite to those of the whole.

    number, text, truth (yes or no), unit (such as 5%), padded (such as 0180),
    "." and "," (only that decimal mark fits), ".?" and ",?" (such as 1.234, where both do).
    """
    if not is_text(column.values.type):
        return {"number"} if column.values.null_count < len(column) else set()
    if len(column) > 1000 and (plain := plain_numbers(column.values)) is not None:
        first = number_signs(replace(column, values=column.values[:1000]))
        if {"number", "."} <= first or ("number" in first and plain.dtype.kind == "i"):
            return first | ({"padded"} if matches(column.values, r"^0\d+$").any() else set())
    levels, _ = column.distinct()
    text = _number_text(levels)
    dot, comma, truth = matches(text, _pattern(".")), matches(text, _pattern(",")), among(text, YES + NO)
    signs = {
        "number": dot | comma,
        "truth": truth,
        "text": mask(text.is_valid()) & ~(dot | comma | truth),
        "unit": matches(text, r"^[$€£] ?-?\d|\d ?(%|€|kr|kg|g|cm)$"),
        "padded": matches(text, r"^0\d+$"),
        ".": dot & ~comma,
        ",": comma & ~dot,
        ".?": dot & comma & matches(text, r"\."),
        ",?": dot & comma & matches(text, ","),
    }
    return {sign for sign, where in signs.items() if where.any()}


def is_numeric(signs: set[str]) -> bool:
    return "text" not in signs and ("number" in signs) != ("truth" in signs)


def decimal_mark(signs: set[str], beside: set[str], dot_may_group: bool, where: str, option: str) -> str:
    """The mark that a column's signs show or, failing that, those of the columns beside it."""
    if {".", ","} <= signs:
        raise InputError(
            f"{where}: has both decimal points and decimal commas. Write all its numbers one way."
        )
    for shown in (signs, beside):
        if len(marks := shown & {".", ","}) == 1:
            return marks.pop()
    if ",?" in signs or (".?" in signs and (dot_may_group or "," in beside)):
        example = "1,234" if ",?" in signs else "1.234"
        raise InputError(
            f"{where}: in numbers like {example} the mark may set off decimals or thousands. "
            f"Give the decimal mark with {option}."
        )
    return "."


def plain_numbers(text: pa.Array) -> np.ndarray | None:
    """The quick way for text that needs no cleaning, or None."""
    if not pa.types.is_string(text.type):
        return None
    for kind in (pa.int64(), pa.float64()):
        # Arrow reads 0x10 as 16, and a failing cast is slow, so try it on a few values first.
        if try_cast(text[:100], kind) is not None and (values := try_cast(text, kind)) is not None:
            hexadecimal = kind == pa.int64() and not pc.all(pc.ascii_is_decimal(text), min_count=0).as_py()
            if not (hexadecimal and matches(text, "[xX]").any()):
                return values.to_numpy(zero_copy_only=False)
    return None


def parse_numbers(column: Column, mark: str = ".", cure: str = PLAIN) -> np.ndarray:
    """The column's own dtype, uncopied, when nothing is missing; else float64 with NaN."""
    values = column.values
    if pa.types.is_boolean(values.type):
        values = values.cast(pa.int8())
    elif pa.types.is_decimal(values.type) or pa.types.is_null(values.type):
        values = values.cast(pa.string()).cast(pa.float64())
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        numbers = values.to_numpy(zero_copy_only=False)
    elif not is_text(values.type):
        raise InputError(
            f"{column.file}, column {column.name!r}: holds dates or times, not numbers. "
            "Turn it into numbers, such as days or years."
        )
    elif mark == "." and (quick := plain_numbers(values)) is not None:
        numbers = quick
    else:
        levels, places = column.distinct()
        numbers = _from_text(levels, mark, cure)[places]
    return finite(numbers, column)


def finite(numbers: np.ndarray, column: Column) -> np.ndarray:
    if numbers.dtype.kind != "f" or np.isfinite(numbers).all():
        return numbers
    column.refuse(np.isinf(numbers), "an infinite value", "Give a finite number, or leave the cell empty.")
    return numbers.astype(np.float64, copy=False)


def _from_text(column: Column, mark: str, cure: str) -> np.ndarray:
    text = _number_text(column)
    text = pc.if_else(among(text, YES), "1", pc.if_else(among(text, NO), "0", text))
    column.refuse(
        mask(text.is_valid()) & ~matches(text, _pattern(mark)),
        f"text that is not a number with the decimal mark {mark!r}",
        cure,
    )
    text = pc.replace_substring_regex(text, f"[{_SPACES}{',' if mark == '.' else '.'}]|^\\+", "")
    return pc.replace_substring(text, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)
