"""A first study file, from the names of a delivery's columns and its first rows."""

import json
import os
from collections.abc import Sequence

from famrisk.errors import InputError
from famrisk.registry import formats, names
from famrisk.registry.coded import SEX, coding_signs
from famrisk.registry.column import Column, is_text, matches
from famrisk.registry.dates import date_signs
from famrisk.registry.files import locate, shown
from famrisk.registry.settings import PersonColumns
from famrisk.registry.sources import REQUIRED

_KNOWN = {usual for spellings in names.USUAL.values() for usual in spellings}

_REST = """
# Several registers of diagnoses, each with its own names, or one whose codes are in a second
# table: replace the diagnoses line above by a block like this for each.
# [[registry.diagnoses]]
# path = "contacts.csv"
# codes_path = "codes.csv"
# columns = { id = "pnr", date = "d_inddto", code = "c_diag", contact = "recnum" }
# filter = [{ column = "c_diagtype", keep = ["A", "B"] }]

# These dates are examples. Set your own; both ends are included.
[cohort]
born_from = 1982-01-01
born_to = 2006-12-31
follow_from = 1987-01-01
follow_to = 2009-12-31

# An example too. Give each outcome a table. Codes are prefixes: dots, spaces and case do not matter.
[outcomes.asd]
codes = ["F84", "299"]

# [model]
# relations = ["full_siblings"]         # default: all six
# covariates = ["sex", "birth_period"]  # default: none, so only the crude model

# [bootstrap]
# replicates = 1000                     # 0 turns it off
# seed = 1
"""


def _toml(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)


def _score(cells: Sequence[str]) -> int:
    return sum(
        name in _KNOWN or bool(names.CODE_NAMES.fullmatch(name)) for name in set(map(names.bare, cells))
    )


def _describe(path: str, encoding: str | None) -> list[formats.DataFile]:
    files = [formats.describe(one, _score, encoding) for one in locate([path], os.getcwd())[0]]
    if not any(file.rows for file in files):
        raise InputError(f"{shown(path)} has no rows below its header. Copy or export it again.")
    return [file for file in files if file.rows]


def _first_rows(file: formats.DataFile, wanted: Sequence[str | None]) -> dict[str, Column]:
    present = [name for name in wanted if name in file.names and name]
    table = next(formats.read_columns(file, present), None) if present else None
    return {name: Column.of(table[name], file.name, name) for name in present} if table else {}


def _code_columns(files: list[formats.DataFile]) -> list[str]:
    spellings = {names.normal(name): name for file in files for name in file.names}
    codes = [name for name in spellings.values() if names.CODE_NAMES.fullmatch(names.bare(name))]
    return [name for name in codes if names.bare(name) != "icd"] or codes  # beside others, it is the version


def _is_day_count(column: Column) -> bool:
    return bool(matches(column.distinct()[0].words(), r"^(-\d\d+|[1-9]\d{4})$").any())


def _spelling_keys(
    persons: formats.DataFile, sex: str | None, dates: list[Column], codes: list[Column], warnings: list[str]
) -> list[str]:
    """Keys that the first rows call for. Those that only the user can decide are left as comments."""
    lines = []
    if any(
        is_text(c.values.type) and matches(c.distinct()[0].text(), r"(?i)^D[A-Z]\d").mean() > 0.5
        for c in codes
    ):
        lines.append("danish_d = true  # the codes have a D in front, as in DF840")
    doubts = []
    for column in _first_rows(persons, [sex]).values():
        signs = coding_signs(column)
        if (
            "0" in signs
            and "2" not in signs
            and not SEX.read_labels(persons.value_labels.get(column.name, {}))
        ):
            doubts.append(
                ("sex_codes = { male = 1, female = 0 }", "sex is coded 0/1, which is used both ways")
            )
    signs = set().union(*map(date_signs, dates))
    if "either" in signs and not signs & {"dmy", "mdy"}:
        doubts.append(('date_order = "dmy"', 'day and month cannot be told apart: "dmy" or "mdy"'))
    if "eve" in signs and "timed" not in signs:
        doubts.append(('time_zone = "Europe/Stockholm"', "dates look like local midnights stored in UTC"))
    if any(map(_is_day_count, dates)):
        doubts.append(("date_origin = 1960-01-01", "dates count days: this is day 0 in SAS and Stata"))
    for line, why in doubts:
        lines.append(f"# {line}  # TO DO: {why}")
        warnings.append(f"Set {line.split()[0]} in the study: {why}.")
    return lines


def draft_study(persons: str, diagnoses: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The study's text, and warnings on what could not be guessed."""
    if encoding and (complaint := formats.check_encoding(encoding)):
        raise InputError(complaint)
    person_files, diagnosis_files = _describe(persons, encoding), _describe(diagnoses, encoding)
    people, events = person_files[0], diagnosis_files[0]
    warnings = [*people.notes, *events.notes]

    guessed = {ours: names.guess(people.names, ours) for ours in PersonColumns.model_fields}
    same_id = guessed["id"] and names.find(events.names, guessed["id"], events.name)
    if not same_id:
        guessed["diagnosis_id"] = names.guess(events.names, "id")
    guessed["date"] = names.guess(events.names, "date")
    codes = _code_columns(diagnosis_files)

    columns = []
    for ours, theirs in [*guessed.items(), ("code", codes[0] if len(codes) == 1 else codes)]:
        if theirs:
            columns.append(f"{ours} = {_toml(theirs)}")
        elif ours in PersonColumns.model_fields and ours not in REQUIRED:
            columns.append(f'# {ours} = ""  # optional; not found')
        else:
            file = people if ours in REQUIRED else events
            columns.append(f'# {ours} = ""  # TO DO: required, and not found')
            warnings.append(
                f"No column of {file.name} looks like {ours}; fill it in. {names.listing(file.names)}"
            )

    in_people = _first_rows(people, [theirs for ours, theirs in guessed.items() if ours.endswith("_date")])
    in_events = _first_rows(events, [guessed["date"], *codes[:1]])
    first_codes = [in_events.pop(name) for name in codes[:1] if name in in_events]
    dates = [*in_people.values(), *in_events.values()]
    lines = [
        "# A famrisk study. Check the guesses, set the dates and codes, then: famrisk check study.toml",
        "",
        "[registry]",
        "# A file, folder, glob or URL, or a list of them. Paths are relative to this file.",
        f"persons = {_toml(persons.replace(os.sep, '/'))}",
        f"diagnoses = {_toml(diagnoses.replace(os.sep, '/'))}",
        *([f"encoding = {_toml(encoding)}"] if encoding else []),
        *_spelling_keys(people, guessed["sex"], dates, first_codes, warnings),
        "",
        "# Our name = the files' name.",
        "[registry.columns]",
        *columns,
    ]
    return "\n".join(lines) + "\n" + _REST, warnings
