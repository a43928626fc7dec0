"""Read a CSV file of outcomes, as spreadsheets and people save it."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from datetime import date
from difflib import get_close_matches
from typing import Any, NamedTuple

from pydantic import ValidationError

from famrisk.errors import InputError
from famrisk.files.places import shown
from famrisk.study.outcomes import Outcome, bare_code
from famrisk.study.text import read_text

Keys = dict[str, Any]  # as a study file gives them
_OF_A_RULE = ("codes", "except_codes", "exact", "from", "to", "sources")
_OF_AN_OUTCOME = ("label", "min_age", "min_records", "exclude", "proband_codes")
_COLUMNS = ("name", *_OF_A_RULE, *_OF_AN_OUTCOME, "note")
_ALSO = {
    "outcome": "name",
    "code": "codes",
    **dict.fromkeys(("notes", "comment", "comments", "remark", "remarks"), "note"),
}
_DELIMITERS = ",;\t|"
_EMPTY = ("", "NA", "N/A", "#N/A", "NULL", "NaN", "nan", "None", ".", "-")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_DASH = "[-\u2010-\u2015\u2212]"


def _codes(text: str) -> list[str]:
    codes = re.split(r"[\s,;|]+", re.sub(rf"\s*{_DASH}+\s*", "-", text).strip(" ,;|"))
    for end in (end for code in codes for end in code.split("-")):
        if not re.fullmatch(r"[^\W_][\w.]*", end):
            raise ValueError(
                'give plain prefixes or ranges, such as "F84 299" or "F20-F29", with no wildcard'
            )
        if re.fullmatch(r"\d{1,2}(\.\d*)?", end):
            raise ValueError(
                f'"{end}" has fewer than three digits, as when a spreadsheet drops a leading zero or writes '
                'a decimal comma. Format the column as text, and write such as "042", "299.1" or "290-299"'
            )
    return codes


def _names(text: str) -> list[str]:
    return [name for part in re.split(r"[,;|\n]", text) if (name := part.strip())]


def _day(text: str) -> date:
    found = re.fullmatch(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)([ T]00:00(:00(\.0+)?)?)?", text)
    if not found:
        raise ValueError("write the year first, such as 1997-01-31")
    return date(int(found[1]), int(found[2]), int(found[3]))


def _whole(text: str) -> int:
    if not (found := re.fullmatch(r"(\d+)([.,]0{1,2})?", text)):
        raise ValueError("give a whole number")
    return int(found[1])


def _truth(text: str) -> bool:
    if text.lower() not in _TRUTH:
        raise ValueError("write true or false")
    return _TRUTH[text.lower()]


_READERS = {
    **dict.fromkeys(("codes", "except_codes", "proband_codes"), _codes),
    **dict.fromkeys(("sources", "exclude"), _names),
    **dict.fromkeys(("from", "to"), _day),
    **dict.fromkeys(("min_age", "min_records"), _whole),
    "exact": _truth,
}


def _column(heading: str) -> str:
    name = re.sub(r"[\s.\-_]+", "_", heading.strip().lower())
    return _ALSO.get(name, name)


class _Line(NamedTuple):
    place: str
    cells: list[str]


def _split(text: str, delimiter: str, name: str, skipped: int) -> Iterator[_Line]:
    reader, start = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            # Excel's way to keep a text as it is: ="042".
            cells = [re.sub(r'^="(.*)"$', r"\1", cell.strip()) for cell in cells]
            place = f"{name}, line {skipped + start}"
            if any("\n" in cell and delimiter in cell.partition("\n")[2] for cell in cells):
                raise InputError(f"{place}: a quote runs on into the next rows. Close it, or remove it.")
            yield _Line(place, cells)
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {skipped + start}, is not valid CSV. Save the file anew.") from None


def _lines(text: str, name: str) -> Iterator[_Line]:
    """From the headings on. Lines above them are a title."""
    lines = text.split("\n")
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            if "codes" in (_column(cell.strip(' "')) for cell in line.split(delimiter)):
                return _split("\n".join(lines[number:]), delimiter, name, number)
    raise InputError(f"{name} has no column 'codes'. Begin it with a line of headings, such as name,codes.")


def _headings(line: _Line) -> list[str]:
    names = list(map(_column, line.cells))
    for given, name in zip(line.cells, names, strict=True):
        if name and name not in _COLUMNS:
            near = get_close_matches(name, _COLUMNS, 1)
            cure = (
                f"Did you mean '{near[0]}'?"
                if near
                else f"Call it 'note', or one of: {', '.join(_COLUMNS[:-1])}."
            )
            raise InputError(f"{line.place}: unknown column '{given}'. {cure}")
        if name not in ("", "note") and names.count(name) > 1:
            raise InputError(f"{line.place}: there are two columns '{name}'. Remove one.")
    return names


def _row(line: _Line, headings: list[str]) -> Keys:
    row: Keys = {}
    for place, text in enumerate(line.cells):
        column = headings[place] if place < len(headings) else ""
        if text in _EMPTY or column == "note" or (not place and not column and text.isdigit()):
            continue  # the last is a row's number, as R and pandas write it
        if not column:
            raise InputError(
                f"{line.place} has a value under no heading. Separate a cell's codes with spaces, or put "
                "the cell in quotes."
            )
        try:
            row[column] = _READERS[column](text) if column in _READERS else " ".join(text.split())
        except ValueError as error:
            raise InputError(f"{line.place}, column '{column}': {error}.") from None
    if "codes" not in row:
        raise InputError(f"{line.place}, column 'codes' is empty. Give codes, or remove the line.")
    label = bare_code(row.get("label", ""))
    if re.fullmatch(r"[A-Z]?\d\d[\dA-Z]{0,3}", label) and label not in map(bare_code, row["codes"]):
        raise InputError(
            f"{line.place}, column 'label' holds a code. Separate a cell's codes with spaces, or put the "
            "cell in quotes."
        )
    return row


def _checked(keys: Keys, place: str) -> None:
    try:
        Outcome.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        column = f", column '{fault['loc'][0]}'" if fault["loc"] else ""
        raise InputError(f"{place}{column}: {fault['msg'].removeprefix('Value error, ')}.") from None


class _Gathered:
    """The rows of one name. Each is a rule, and those that differ in their codes alone are one rule."""

    def __init__(self) -> None:
        self.own: Keys = {}
        self.rules: list[Keys] = []

    def add(self, row: Keys, shared: Mapping[str, Any], place: str) -> None:
        for key in (key for key in _OF_AN_OUTCOME if key in row):
            if self.own.setdefault(key, row[key]) != row[key]:
                raise InputError(
                    f"{place}, column '{key}' differs from an earlier line of the same name. "
                    "Make them agree, or give this outcome a name of its own."
                )
        rule = {key: value for key, value in {**shared, **row}.items() if key in _OF_A_RULE}
        for other in self.rules:
            if other | {"codes": rule["codes"]} == rule:
                other["codes"] = list(dict.fromkeys(other["codes"] + rule["codes"]))
                return
        self.rules.append(rule)

    def keys(self, shared: Mapping[str, Any]) -> Keys:
        own = {key: value for key, value in shared.items() if key in _OF_AN_OUTCOME} | self.own
        return own | (self.rules[0] if len(self.rules) == 1 else {"rules": self.rules})


def read_outcomes(path: str, shared: Mapping[str, Any]) -> dict[str, Keys]:
    """`shared` has the keys that a row takes where it gives none."""
    name, found = shown(path), dict[str, _Gathered]()
    lines = _lines(read_text(path, 'Save it as "CSV UTF-8".'), name)
    first = next(lines)
    headings = _headings(first)
    for line in lines:
        if not any(line.cells) or line.cells[0].startswith("#") or line.cells == first.cells:
            continue
        row = _row(line, headings)
        if "name" in headings and "name" not in row:
            raise InputError(f"{line.place}, column 'name' is empty. Name the outcome on each of its lines.")
        outcome = row.pop("name", None) or " ".join(row["codes"])
        _checked({**shared, **row}, line.place)
        found.setdefault(outcome, _Gathered()).add(row, shared, line.place)
    if not found:
        raise InputError(f"{name} has headings but no outcome. Add a line for each.")
    return {outcome: one.keys(shared) for outcome, one in found.items()}
