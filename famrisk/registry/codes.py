"""Matching diagnosis codes with the study's rules, on each column's distinct values."""

import re
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.columns import run_starts
from famrisk.registry.column import Column, is_text, matches
from famrisk.registry.meaning import Meaning, with_meaning
from famrisk.study.outcomes import Rule, bare_code, code_range

_IGNORED = r"[\s.,\x{00a0}]"
_NEXT_CODE = r"([0-9A-Z*†+])[\s,;/|*†+]+([A-Z]{1,2}\d\d)|([0-9A-Z])[\s;/|]+(\d{3})"
_CODE = r"[A-Z]{0,4}(?:\d\d|(?<=[A-Z])\d)[0-9A-Z.]*[*†+]?"
_DANISH = re.compile(r"D[A-Z]\d")
_LEADING_CODES = re.compile(rf"\W*({_CODE}(?:[\s,;/|]+(?=[A-Z]+\d\d|\d{{3}}){_CODE})*)")


def joined_lists(lists: pa.Array, file: str, name: str) -> pa.Array:
    """Each list of codes as one text, with a bar between them."""
    items = Column.of(lists.flatten(), file, name).text().fill_null("")
    ends = np.cumsum(pc.list_value_length(lists).fill_null(0).to_numpy())
    joined = pc.binary_join(pa.LargeListArray.from_arrays(np.append(0, ends), items), "¦")
    return with_meaning(joined, Meaning(listed=True))


def labelled_codes(labels: dict[str, str], as_text: bool) -> dict[str, str]:
    """Each value's code, if the labels are codes and the values only number them, as after Stata's encode."""
    found = {value: _LEADING_CODES.match(label.upper()) for value, label in labels.items()}
    codes = {value: match[1] for value, match in found.items() if match}
    values_are_codes = (as_text and all(_LEADING_CODES.match(value.upper()) for value in codes)) or all(
        value.replace(".", "").startswith(code.replace(".", "")) for value, code in codes.items()
    )
    return {} if values_are_codes or 2 * len(codes) < len(labels) else labels | codes


def _code_text(levels: Column, named: Collection[str]) -> pa.Array:
    """The codes that the values stand for. A label in words counts only where an outcome names all of it."""
    text, labels = levels.text(), levels.meaning.labels
    if not labels:
        return text
    codes = labelled_codes(labels, is_text(levels.values.type)) or {
        value: f"{value}¦{label}"
        for value, label in labels.items()
        if bare_code(label) in named and not _LEADING_CODES.match(label.upper())
    }
    places = pc.index_in(text, pa.array(list(codes), pa.string()))
    return pc.coalesce(pa.array(list(codes.values()), pa.string()).take(places), text)


def _spell_codes(codes: pa.Array) -> pa.Array:
    """Upper case without dots or spaces, and a bar before each code: a cell may hold several."""
    text = pc.utf8_upper(codes)
    if matches(text, r"[\s,;/|*†+]").any():
        for _ in range(2):  # a match takes up the character that the next one starts with
            text = pc.replace_substring_regex(text, _NEXT_CODE, r"\1\3¦\2\4")
    return pc.binary_join_element_wise("¦", pc.replace_substring_regex(text, _IGNORED, ""), "")


def _without_d(code: str) -> str:
    return re.sub("^D([A-Z])", r"\1", code)


class Matched(NamedTuple):
    rows: np.ndarray
    rules: pa.Array  # for each of those rows, a list with a rule's number for each code that it matches
    codes: pa.Array  # and a list of those codes
    met: set[str]  # the study's codes that matched some row


def _ragged(starts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of positions: which run each position is in, and the positions."""
    run = np.repeat(np.arange(len(sizes)), sizes)
    return run, np.arange(len(run)) + (starts - (sizes.cumsum() - sizes))[run]


def _spread(item: np.ndarray, owner: np.ndarray, owners: int) -> tuple[np.ndarray, np.ndarray]:
    """For lines sorted by `owner`: each item that is an owner, once for each of its lines; and those."""
    sizes = np.bincount(owner, minlength=owners)
    at = np.flatnonzero((sizes > 0).take(item))
    run, line = _ragged((sizes.cumsum() - sizes)[item[at]], sizes[item[at]])
    return at[run], line


class Matcher:
    def __init__(self, rules: Mapping[int, Rule], danish_d: bool | None) -> None:
        """`rules` are those that apply to the source, by their numbers."""
        self._rules, self._danish_d = rules, danish_d
        self._named = {bare_code(code) for rule in rules.values() for code in rule.codes}

    def _within(self, typed: str, codes: list[str], exact: bool) -> Iterator[int]:
        """The places of the sorted `codes` that a prefix or a range takes in."""
        first, last = (_without_d(end) if self._danish_d else end for end in code_range(typed))
        for place in range(bisect_left(codes, first), bisect_left(codes, last + "\U0010ffff")):
            if len(codes[place]) == len(first) or (len(codes[place]) > len(first) and not exact):
                yield place

    def _matches(self, codes: list[str], met: set[str]) -> list[tuple[int, int]]:
        """Each place among the distinct `codes` with each rule that it matches, in order."""
        order = sorted(range(len(codes)), key=codes.__getitem__)
        ordered, found = [codes[place] for place in order], set()
        for number, rule in self._rules.items():
            barred = {place for typed in rule.except_codes for place in self._within(typed, ordered, False)}
            for typed in rule.codes:
                if places := set(self._within(typed, ordered, rule.exact)) - barred:
                    met.add(typed)
                    found |= {(order[place], number) for place in places}
        return sorted(found)

    def _check_no_d(self, levels: Column, level: np.ndarray, code: np.ndarray, codes: list[str]) -> None:
        if danish := [place for place, text in enumerate(codes) if _DANISH.match(text)]:
            spelled = [codes[place] for place in danish]
            hidden = set(self._matches([text[1:] for text in spelled], set())) - set(
                self._matches(spelled, set())
            )
            missed = np.zeros(len(levels), bool)
            missed[level[np.isin(code, [danish[place] for place, _ in hidden])]] = True
            levels.refuse(
                missed,
                "codes that would match an outcome but for a D in front",
                "Set danish_d = true under [registry] if that is the Danish D, and false if not",
            )

    def _in_column(self, column: Column, met: set[str]) -> pa.Table:
        levels, places = column.distinct()
        cells = pc.split_pattern(_spell_codes(_code_text(levels, self._named)), "¦")
        encoded = pc.utf8_rtrim(cells.flatten(), "*†+").dictionary_encode()
        level, code = pc.list_parent_indices(cells).to_numpy(), encoded.indices.to_numpy()
        codes = [_without_d(text) if self._danish_d else text for text in encoded.dictionary.to_pylist()]
        if self._danish_d is None:
            self._check_no_d(levels, level, code, codes)
        matched, rule = np.array(self._matches(codes, met), dtype=np.int32).reshape(-1, 2).T
        in_cell, match = _spread(code, matched, len(codes))
        row, line = _spread(places, level[in_cell], len(levels))
        spelled = pa.array(codes, pa.string()).take(matched[match[line]])
        return pa.table({"row": row, "rule": rule[match[line]], "code": spelled})

    def match(self, columns: Sequence[Column]) -> Matched:
        met: set[str] = set()
        found = pa.concat_tables([self._in_column(column, met) for column in columns])
        found = found.sort_by("row") if len(columns) > 1 else found
        row = found["row"].to_numpy()
        first = np.flatnonzero(run_starts(row))
        ends = np.append(first, len(row)).astype(np.int32)
        rules, codes = (
            pa.ListArray.from_arrays(ends, found[name].combine_chunks()) for name in ("rule", "code")
        )
        return Matched(row[first], rules, codes, met)
