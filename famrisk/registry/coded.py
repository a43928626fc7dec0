"""Sex and zygosity: two kinds and "unknown", in words or numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.errors import InputError
from famrisk.registry.column import NO_VALUE, Column, among, mask

_UNKNOWN = (
    "0",
    "9",
    "99",
    "-1",
    "-9",
    "u",
    "x",
    "uk",
    "unk",
    "okänd",
    "okänt",
    "ukendt",
    "ukjent",
    "uoplyst",
)


@dataclass(frozen=True)
class Coding:
    """The spellings, in lower case, of 1, of 2 and of unknown."""

    name: str
    first: tuple[str, ...]
    second: tuple[str, ...]
    unknown: tuple[str, ...]
    example: str

    def given(self, first: list[str], second: list[str], unknown: list[str]) -> "Coding":
        one, two, neither = (
            tuple(word.strip().lower() for word in words) for words in (first, second, unknown)
        )
        return Coding(self.name, one, two, neither, self.example)

    @property
    def cure(self) -> str:
        return f"Say what they mean under [registry], such as {self.name}_codes = {self.example}"

    def read_labels(self, labels: Mapping[Any, str]) -> "Coding | None":
        """The coding that a Stata or SPSS file's value labels state, if they name both kinds."""
        spelled = {
            (f"{value:g}" if isinstance(value, float) else str(value)): label.strip().lower()
            for value, label in labels.items()
        }
        first = [value for value, label in spelled.items() if label in self.first and not label.isdigit()]
        second = [value for value, label in spelled.items() if label in self.second and not label.isdigit()]
        unknown = [value for value, label in spelled.items() if label in self.unknown + NO_VALUE]
        return self.given(first, second, unknown) if first and second else None


def _spellings(words: str) -> tuple[str, ...]:
    return tuple(words.split())


SEX = Coding(
    "sex",
    _spellings("1 m male man men boy mand mann mies pojke dreng gutt"),
    _spellings("2 f k w n female woman women girl kvinna kvinde kvinne nainen flicka pige jente"),
    (*_UNKNOWN, "other", "not known"),
    "{ male = 1, female = 0, unknown = 9 }",
)
ZYGOSITY = Coding(
    "zygosity",
    _spellings("1 mz mzm mzf monozygotic monozygote monozygot identical"),
    _spellings("2 dz dzm dzf dzss ssdz dzos osdz os dos dizygotic dizygote dizygot fraternal"),
    # Twin registries use 3 and 4 for "unknown" and "opposite sex", either way round. Sex shows the latter.
    (*_UNKNOWN, "3", "4", "uz", "xz", "singleton"),
    "{ mz = 1, dz = 0, unknown = 9 }",
)


def _words(levels: Column) -> pa.Array:
    return pc.utf8_lower(levels.words(()))


def coding_signs(column: Column) -> set[str]:
    """Which of 0, 1 and 2 occur. The signs of parts unite."""
    return {"0", "1", "2"} & set(_words(column.distinct()[0]).to_pylist())


def check_coding(coding: Coding, signs: set[str], where: str, notes: list[str]) -> None:
    if "0" in signs and "2" not in signs and ("1" in signs or coding is SEX):
        raise InputError(f"{where}: is coded 0/1, which registries use both ways. {coding.cure}.")
    if signs == {"1"}:
        meaning = "male" if coding is SEX else "MZ"
        notes.append(
            f"{where}: holds 1 but never 2; 1 was read as {meaning}. If not, set {coding.name}_codes."
        )


def parse_coded(column: Column, coding: Coding) -> np.ndarray:
    levels, places = column.distinct()
    words = _words(levels)
    first, second = among(words, coding.first), among(words, coding.second)
    known = first | second | among(words, coding.unknown + NO_VALUE) | mask(words.is_null())
    levels.refuse(~known, f"values that famrisk does not know as a {coding.name}", coding.cure)
    return (first + 2 * second).astype(np.int8)[places]
