"""The [registry] table of a study file."""

import codecs
import datetime
import os
import zoneinfo
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator


def _listed(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in values]


def _cell_values(value: Any) -> Any:
    """Values to compare with cells, as text: TOML's 1, 1.0 and "1" are one value."""

    def spell(item: Any) -> Any:
        if isinstance(item, float) and item.is_integer():
            item = int(item)
        return str(item).lower() if isinstance(item, int | float | datetime.date) else item

    return [spell(item) for item in _listed(value)]


def _sources(value: Any) -> Any:
    """Paths that stand in a list by themselves make one source."""
    items = _listed(value)
    paths = [item for item in items if isinstance(item, str)]
    return ([{"path": paths}] if paths else []) + [item for item in items if not isinstance(item, str)]


def _known_encoding(name: str) -> str:
    try:
        codecs.lookup(name)
    except LookupError:
        raise ValueError("not a known encoding; use one such as utf-8, cp1252 or utf-16") from None
    return name


def _known_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('not a known time zone; use one such as "Europe/Stockholm" or "UTC"') from None
    return name


Name = Annotated[str, Field(min_length=1)]
Names = Annotated[list[Name], BeforeValidator(_listed), Field(min_length=1)]
Values = Annotated[list[str], BeforeValidator(_cell_values)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid")


class PersonColumns(_Table):
    id: Name | None = None
    mother_id: Name | None = None
    father_id: Name | None = None
    birth_date: Name | None = None
    sex: Name | None = None
    death_date: Name | None = None
    emigration_date: Name | None = None
    immigration_date: Name | None = None
    last_seen_date: Name | None = None
    zygosity: Name | None = None


class DiagnosisColumns(_Table):
    id: Name | None = None
    date: Name | None = None
    code: Names | None = None
    contact: Name | None = None
    codes_contact: Name | None = None  # its name in the codes table, where that differs


class Columns(PersonColumns):
    diagnosis_id: Name | None = None  # the id's name in the diagnoses, where that differs
    date: Name | None = None
    code: Names | None = None


class RowFilter(_Table):
    column: Name
    keep: Values | None = None
    drop: Values | None = None

    @model_validator(mode="after")
    def _one_list(self) -> Self:
        if bool(self.keep) == bool(self.drop):
            raise ValueError("give either keep or drop, with at least one value")
        return self


def _apart(first: list[str], second: list[str]) -> None:
    if {value.lower() for value in first} & {value.lower() for value in second}:
        raise ValueError("one value cannot stand for both")


class SexCodes(_Table):
    male: Values
    female: Values
    unknown: Values = []

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        _apart(self.male, self.female)
        return self


class ZygosityCodes(_Table):
    mz: Values
    dz: Values
    unknown: Values = []

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        _apart(self.mz, self.dz)
        return self


class Spelling(_Table):
    """Keys that [registry] sets for all sources, and that a source may set for itself."""

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    date_origin: datetime.date | None = None
    time_zone: Annotated[str, AfterValidator(_known_zone)] | None = None


class PersonSource(Spelling):
    path: Names
    columns: PersonColumns = PersonColumns()
    filter: Annotated[list[RowFilter], BeforeValidator(_listed)] = []


class DiagnosisSource(Spelling):
    path: Names
    codes_path: Names | None = None
    columns: DiagnosisColumns = DiagnosisColumns()
    filter: Annotated[list[RowFilter], BeforeValidator(_listed)] = []
    danish_d: bool | None = None

    @model_validator(mode="after")
    def _contact_has_a_use(self) -> Self:
        if (self.columns.contact or self.columns.codes_contact) and not self.codes_path:
            raise ValueError("a contact column needs codes_path, the table that holds the codes")
        return self


class RegistrySettings(Spelling):
    persons: Annotated[list[PersonSource], BeforeValidator(_sources), Field(min_length=1)]
    diagnoses: Annotated[list[DiagnosisSource], BeforeValidator(_sources), Field(min_length=1)]
    columns: Columns = Columns()
    decimal: Literal[".", ","] | None = None
    danish_d: bool | None = None
    sex_codes: SexCodes | None = None
    zygosity_codes: ZygosityCodes | None = None
    id_match: Literal["number", "text"] | None = None
    unknown_ids: Values = []
    max_family_size: int = Field(default=1000, ge=2)
