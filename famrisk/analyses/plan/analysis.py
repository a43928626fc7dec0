"""settings.csv, and the field `overridden` of results.json."""

import json
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from famrisk.analyses.base import Analysis, Priority, Release
from famrisk.analyses.findings import Caution, Findings
from famrisk.disclosure.gate import Gate
from famrisk.records import Record
from famrisk.render.definitions import filter_in_words
from famrisk.render.page import Section
from famrisk.render.table import csv_only, label
from famrisk.runtime.context import Run
from famrisk.study.plan import OF_THE_SITE, Key, overridden_in
from famrisk.study.registry import RowFilter


class PlanResult(Record):
    overridden: list[list[str]] | None = None  # each key's parts; absent where the study extends no plan


def _result(run: Run) -> tuple[PlanResult, list[Caution]]:
    keys = overridden_in(run.study)
    return PlanResult() if keys is None else PlanResult(overridden=list(map(list, keys))), []


def _flat(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    tables = isinstance(value, list) and value and isinstance(value[0], dict)
    if tables and key[-1] == "filter":  # in the words of the methods text, which quote no list of ids
        yield key, filter_in_words([RowFilter.model_validate(one) for one in value])
    elif tables or isinstance(value, dict):
        for name, item in enumerate(value, 1) if tables else value.items():
            yield from _flat(item, (*key, str(name)))
    else:
        yield key, value


def _is_given_by(key: Key, given: list[str]) -> bool:
    """A single rule or filter may be given as a table, in place of a list of one."""
    plain = [part for before, part in zip(("", *key), key, strict=False) if (before, part) != ("rules", "1")]
    return all(ours == theirs for ours, theirs in zip(plain, given, strict=False))


def _rows(found: Findings) -> Iterator[dict[str, Any]]:
    """A setting that is empty or off is left out, so that a later release's new keys make no difference."""
    changed = found.of(PlanResult).overridden
    settings = found.study.model_dump(mode="json", by_alias=True, exclude={*OF_THE_SITE, "outcome_list"})
    settings["outcomes"] = {name: settings["outcomes"][name] for name in found.study.own_outcomes}
    settings["model"]["min_cases"] = settings["model"]["min_cases"] or None
    if matrix := found.study.coaggregation:
        settings["coaggregation"]["outcomes"] = matrix.among(found.study.outcomes)
    given = {key: list(keys) for key, keys in groupby(sorted(changed or []), lambda key: tuple(key[:2]))}
    for key, value in _flat(settings):
        near = given.get(key[:1], []) + given.get(key[:2], [])
        overridden = any(_is_given_by(key, one) for one in near)
        is_set = value is not False and value not in (None, [])
        if key != ("report", "title") and (is_set or list(key) in near):
            yield {
                "key": ".".join(
                    p if re.fullmatch(r"[\w-]+", p) else json.dumps(p, ensure_ascii=False) for p in key
                ),
                "value": value if isinstance(value, str) else json.dumps(value, ensure_ascii=False),
                "overridden": None if changed is None else bool(overridden),
            }


class _SettingsRelease(Release):
    def declare(self) -> None:
        """Settings come from nobody's data."""

    def show(self, priority: Priority, gate: Gate) -> None:
        if priority == Priority.WARNINGS:
            gate.add("settings", _rows(self.found))


ANALYSIS = Analysis(
    steps=lambda study: [],
    result=_result,
    frames={"settings": _rows},
    release=_SettingsRelease,
    tables={
        "settings": (label("Setting", "key", str), label("Value here", "value", str), csv_only("overridden"))
    },
    methods=lambda study: {},
    sections=[Section(95, "settings", "Settings", pages=("first",))],
)
