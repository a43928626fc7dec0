"""Matching diagnosis codes with prefixes, on each column's distinct values."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.errors import InputError
from famrisk.registry.column import Column, mask, matches

_IGNORED = r"[\s.,\x{00a0}]"
_NEXT_CODE = r"([0-9A-Z*†+])[\s,;/|*†+]+([A-Z]{1,2}\d\d)|([0-9A-Z])[\s;/|]+(\d{3})"


def _spell_prefix(prefix: str, danish_d: bool) -> str:
    spelled = re.sub(r"[\s.,]", "", prefix).upper()
    if not spelled:
        raise InputError("An outcome has an empty code, which would match every diagnosis. Remove it.")
    return re.sub("^D([A-Z])", r"\1", spelled) if danish_d else spelled


def _spell_codes(levels: Column) -> pa.Array:
    """Upper case without dots or spaces, and a bar before each code: a cell may hold several."""
    text = pc.utf8_upper(levels.text())
    if matches(text, r"[\s,;/|*†+]").any():
        for _ in range(2):  # a match takes up the character that the next one starts with
            text = pc.replace_substring_regex(text, _NEXT_CODE, r"\1\3¦\2\4")
    return pc.binary_join_element_wise("¦", pc.replace_substring_regex(text, _IGNORED, ""), "")


def _without_d(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, "¦D([A-Z])", r"¦\1")


class Matcher:
    def __init__(self, code_sets: Sequence[Sequence[str]], danish_d: bool | None) -> None:
        if len(code_sets) > 64:
            raise InputError("A study can have at most 64 outcomes. Split it in two.")
        self._sets = code_sets
        self._danish_d = danish_d
        self._prefixes = {p: "¦" + _spell_prefix(p, bool(danish_d)) for codes in code_sets for p in codes}

    def _bits(self, text: pa.Array) -> np.ndarray:
        bits = np.zeros(len(text), np.uint64)
        for bit, codes in enumerate(self._sets):
            if codes:
                pattern = "|".join(re.escape(self._prefixes[prefix]) for prefix in codes)
                bits[matches(text, pattern)] |= np.uint64(1 << bit)
        return bits

    def _check_no_d(self, levels: Column, text: pa.Array, bits: np.ndarray) -> None:
        danish = matches(text, r"¦D[A-Z]\d")
        if danish.any():
            missed = np.zeros(len(text), bool)
            missed[danish] = self._bits(_without_d(text.filter(danish))) & ~bits[danish] != 0
            if missed[levels.spread].any():
                raise levels.error(
                    missed,
                    "codes that would match an outcome but for a D in front",
                    "Set danish_d = true under [registry] if that is the Danish D, and false if not",
                )

    def match(self, columns: Sequence[Column]) -> tuple[np.ndarray, np.ndarray, dict[str, int]]:
        """The rows that match, the bits of their sets, and the number of rows for each prefix."""
        found = np.zeros(len(columns[0]), bool)
        matched = []
        for column in columns:
            if column.values.null_count == len(column):
                continue
            levels, places = column.distinct(only_used=False)
            text = _spell_codes(levels)
            text = _without_d(text) if self._danish_d else text
            bits = self._bits(text)
            if self._danish_d is None:
                self._check_no_d(levels, text, bits)
            if bits.any():
                found |= (bits != 0).take(places)
                matched.append((text, bits, places))
        rows = np.flatnonzero(found)
        sets = np.zeros(len(rows), np.uint64)
        reduced = []
        for text, bits, places in matched:
            sets |= bits[places[rows]]
            used, among_used = np.unique(places[rows], return_inverse=True)
            reduced.append((text.take(used), among_used))
        hits = {}
        for typed, prefix in self._prefixes.items():
            hit = np.zeros(len(rows), bool)
            for text, places in reduced:
                hit |= mask(pc.match_substring(text, prefix))[places]
            hits[typed] = int(np.count_nonzero(hit))
        return rows, sets, hits
