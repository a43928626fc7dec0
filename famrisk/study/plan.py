"""Lay a site's study file over the plan that it extends."""

import os
import posixpath
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from pydantic import Field, PrivateAttr, ValidationError

from famrisk.files.places import is_url, shown
from famrisk.study.outcome_file import read_outcomes
from famrisk.study.outcome_list import MIN_CASES, OutcomeList
from famrisk.study.settings import Study
from famrisk.study.values import listed

Tables = dict[str, Any]
Key = tuple[str, ...]
OF_THE_SITE = ("registry", "cluster")  # the tables that are no part of the analysis
_WITH_PATHS = {"registry": ("persons", "diagnoses", "joined", "migrations"), "outcome_list": ("file",)}
_PATHS = ("path", "codes_path")


class Planned(Study):
    extends: str | None = Field(default=None, exclude=True)
    _overridden: list[Key] = PrivateAttr(default=[])


def overridden_in(study: Study) -> list[Key] | None:
    """The analysis settings that the study file gives and its plan does not give alike; None with no plan."""
    return sorted(study._overridden) if isinstance(study, Planned) and study.extends else None


def folder_of(path: str) -> str:
    return posixpath.dirname(path) if is_url(path) else os.path.dirname(os.path.abspath(path))


def beside(folder: str, path: str) -> str:
    """Where a path leads that is given in this folder."""
    if is_url(path) or os.path.isabs(path) or path.startswith("~"):
        return path
    if not is_url(folder):
        return os.path.normpath(os.path.join(folder, path.replace("\\", "/")))
    protocol, _, inner = folder.rpartition("://")
    return f"{protocol}://{posixpath.normpath(posixpath.join(inner, path))}"


def _rebased(value: Any, folder: str) -> Any:
    if isinstance(value, list):
        return [_rebased(item, folder) for item in value]
    if isinstance(value, dict):
        return {key: _rebased(item, folder) if key in _PATHS else item for key, item in value.items()}
    return beside(folder, value) if isinstance(value, str) and value else value


def _laid_over(under: Any, over: Any) -> Any:
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    return under | {key: _laid_over(under.get(key), value) for key, value in over.items()}


def _changes(under: Any, over: Any, key: Key = ()) -> Iterator[Key]:
    if isinstance(over, dict) and (over or isinstance(under, dict)):
        for name, value in over.items():
            yield from _changes(under.get(name) if isinstance(under, dict) else None, value, (*key, name))
    # One name may stand for a list of it. The minimum count is the site's to give, unless the plan has one.
    elif listed(over) != listed(under) and (under is not None or key[0] != "report"):
        yield key


@dataclass(frozen=True)
class Layer:
    path: str
    tables: Tables

    def seen_from(self, folder: str) -> Tables:
        """With its paths as they must be given in that folder."""
        own, tables = folder_of(self.path), dict(self.tables)
        for name, keys in _WITH_PATHS.items() if own != folder else ():
            if isinstance(table := tables.get(name), dict):
                there = _relative(own, folder)
                tables[name] = table | {key: _rebased(table[key], there) for key in keys if key in table}
        return tables

    def reach(self, key: Sequence[str | int]) -> tuple[int, Any]:
        """How many parts of the key it gives, and the value there."""
        value: Any = self.tables
        for depth, part in enumerate(key):
            if not isinstance(value, dict) or part not in value:
                return depth, value
            value = value[part]
        return len(key), value


def _relative(own: str, folder: str) -> str:
    """Relative where it can be, so that a moved project keeps its checkpoints."""
    try:
        return own if is_url(own) or is_url(folder) else os.path.relpath(own, folder)
    except ValueError:  # on another drive
        return own


def _with_listed_outcomes(tables: Tables, folder: str) -> Tables:
    """Those that are written out come first. One that bears a listed name is laid over that outcome."""
    written = tables.get("outcomes", {})
    try:
        wanted = OutcomeList.model_validate(tables.get("outcome_list"))
    except ValidationError:  # there is none, or the study's own validation says what is wrong with it
        return tables
    shared = wanted.shared
    made = read_outcomes(os.path.expanduser(beside(folder, wanted.file)), shared) if wanted.file else {}
    made |= {code: {"codes": [code], **shared} for code in wanted.codes if code not in made}
    if isinstance(written, dict):
        written = {name: one for name, one in written.items() if name not in made} | _laid_over(made, written)
    return _laid_over({"model": {"min_cases": MIN_CASES}}, tables | {"outcomes": written})


class Layers:
    """A study file, then its plan, then that one's."""

    def __init__(self, layers: list[Layer]) -> None:
        self._layers, self.folder = layers, folder_of(layers[0].path)

    def _merged(self, layers: list[Layer]) -> Tables:
        tables: Tables = reduce(_laid_over, (layer.seen_from(self.folder) for layer in reversed(layers)), {})
        return _with_listed_outcomes(tables, self.folder)

    def study(self, kind: type[Planned]) -> Planned:
        found = kind.model_validate(tables := self._merged(self._layers))
        own = {k: v for k, v in self._layers[0].tables.items() if k not in (*OF_THE_SITE, "extends")}
        if own.pop("outcome_list", None):  # what it changes is the outcomes
            own["outcomes"] = tables["outcomes"]
        found._overridden = list(_changes(self._merged(self._layers[1:]), own))
        return found

    def giving(self, key: Sequence[str | int], message: str) -> str:
        """The files behind a fault. A check across tables has no key, but its message may start with one."""
        if not key and (named := re.match(r"\w+(\.[\w-]+)+", message)):
            key = named[0].split(".")
        reached = [(layer, *layer.reach(key)) for layer in self._layers]
        deepest, names = max(depth for _, depth, _ in reached), []
        for layer, depth, value in reached:
            replaces = not isinstance(value, dict)
            if depth == deepest or replaces:
                names.append(shown(layer.path))
                if replaces:
                    break
        return " and ".join(names)
