"""Read a study file, and say in the user's terms what is wrong with it."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from famrisk.errors import InputError
from famrisk.files.places import is_url, shown
from famrisk.study.plan import Layer, Layers, Planned, Tables, beside, folder_of
from famrisk.study.settings import Study
from famrisk.study.text import read_text


def _syntax_hint(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if "\u00a0" in line:
        return "That line has a no-break space, as text from a web page does. Type an ordinary space."
    if line.startswith("```"):
        return "Remove the code fence (```) around the text."
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return 'That line has curly quotes. Type straight ones (").'
    if "\\" in line:
        return "Write a Windows path with / or in 'single quotes'."
    return "Correct that line; `famrisk init` prints a valid file."


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _tables_in(inner)


def _keys(table: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, field in ((field.alias or name, field) for name, field in table.model_fields.items()):
        yield key, prefix + key
        for inner in _tables_in(field.annotation):
            yield from _keys(inner, f"{prefix}{key}.")


def _suggestion(place: tuple[int | str, ...], kind: type[Study]) -> str:
    table: type[BaseModel] = kind
    for step in place[:-1]:
        if step in table.model_fields:
            table = next(_tables_in(table.model_fields[str(step)].annotation), table)
    key = str(place[-1]).lower()
    if key == "extends" and len(place) > 1:
        return "Move it to the top of the file, above every table."
    known = [field.alias or name for name, field in table.model_fields.items()]
    if near := difflib.get_close_matches(key, known, 1):
        return f"Did you mean '{near[0]}'?"
    if elsewhere := [path for name, path in _keys(kind) if name == key]:
        return f"Did you mean '{elsewhere[0]}'?"
    return f"The keys here are: {', '.join(known)}."


def _problem(error: Any, kind: type[Study]) -> str:
    key = ".".join(str(step) for step in error["loc"] if not isinstance(step, int))
    if error["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {_suggestion(error['loc'], kind)}"
    if error["type"] == "missing":
        return f"'{key}' is missing. Add it."
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "literal_error":
        allowed = re.findall(r"'([^']*)'", message)
        if near := difflib.get_close_matches(str(error["input"]).lower(), allowed, 1):
            return f"{key}: {message}. Did you mean '{near[0]}'?"
    elif error["type"] == "string_pattern_mismatch":
        message = 'write a size such as "4GB"'
    elif error["type"] == "model_type":
        message = f"this must be a table, begun with a line [{key}]"
    return f"{key}: {message}." if key else f"{message}."


def _tables(path: str) -> Tables:
    name = shown(path)
    if os.path.isdir(path):
        raise InputError(
            f"{name} is a folder. Name the study file, such as {os.path.join(name, 'study.toml')}."
        )
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{name} is empty. `famrisk init` prints a study file to start from.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        problem = f"not valid TOML: {error}. {_syntax_hint(text, str(error))}"
    raise InputError(f"{name}: {problem}")


def _layers(path: str, above: tuple[str, ...] = ()) -> list[Layer]:
    """`above` are the files that extend this one."""
    layer = Layer(path, _tables(path))
    if (given := layer.tables.get("extends")) is None:
        return [layer]
    if not isinstance(given, str) or not given.strip():
        raise InputError(f'{shown(path)}: extends: name one file, such as extends = "plan.toml".')
    plan, chain = os.path.expanduser(beside(folder_of(path), given)), (*above, path)
    if len({one if is_url(one) else os.path.realpath(one) for one in (*chain, plan)}) <= len(chain):
        circle = ", which extends ".join(map(shown, (*chain[1:], plan)))
        raise InputError(f"{shown(chain[0])} extends {circle}. Remove an `extends`, to break that circle.")
    try:
        return [layer, *_layers(plan, chain)]
    except InputError as error:
        raise InputError(f"{error} ({shown(path)} extends {shown(given)}.)") from None


def read_study(path: str | os.PathLike[str], kind: type[Planned]) -> tuple[Study, str]:
    """The study, and the folder that its paths are relative to."""
    layers = Layers(_layers(os.fspath(path)))
    try:
        return layers.study(kind), layers.folder
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda one: one["type"] == "missing")
    if any(one["loc"][:1] == ("outcome_list",) for one in faults):  # and so it has made no outcomes
        faults = [one for one in faults if one["loc"] != ("outcomes",)]
    problems = [(one["loc"], _problem(one, kind)) for one in faults]
    raise InputError("\n".join(f"{layers.giving(key, problem)}: {problem}" for key, problem in problems))
