"""From a study's [registry] table to pieces that can be read apart, with every doubt settled first."""

from dataclasses import dataclass
from typing import Literal

import pyarrow as pa

from famrisk.errors import InputError
from famrisk.registry.coded import SEX, ZYGOSITY, check_coding
from famrisk.registry.column import is_text
from famrisk.registry.dates import settle_dates
from famrisk.registry.files import locate
from famrisk.registry.ids import padding_matters
from famrisk.registry.numbers import decimal_mark, is_numeric
from famrisk.registry.pieces import Piece
from famrisk.registry.scan import ID_COLUMNS, MapTasks, gather_signs
from famrisk.registry.settings import RegistrySettings
from famrisk.registry.sources import Opener, SourceTable

__all__ = ["JoinedSource", "Piece", "Plan", "list_files", "plan_registry"]

_DATES = ("birth_date", "death_date", "emigration_date", "immigration_date", "last_seen_date", "date")


@dataclass(frozen=True)
class JoinedSource:
    dates: list[Piece]
    codes: list[Piece]


@dataclass(frozen=True)
class Plan:
    persons: list[Piece]
    diagnoses: list[Piece]
    joined: list[JoinedSource]
    covariate_types: dict[str, Literal["number", "text"]]
    person_rows: int  # an estimate
    notes: list[str]


def list_files(settings: RegistrySettings, base: str) -> list[str]:
    """Every input file, once, as an absolute path or a full URL. No content is read."""
    paths = [path for source in settings.persons for path in source.path]
    for source in settings.diagnoses:
        paths += source.path + (source.codes_path or [])
    return locate(paths, base)[0]


def _dates_in(table: SourceTable) -> list[str]:
    return [ours for ours in _DATES if table.has(ours)]


def _state_codings(table: SourceTable, settings: RegistrySettings, notes: list[str]) -> list[str]:
    """Apply the study's keys and the files' value labels. Returns the columns that still need a check."""
    table.rules.codings = {"sex": SEX, "zygosity": ZYGOSITY}
    if sex := settings.sex_codes:
        table.rules.codings["sex"] = SEX.given(sex.male, sex.female, sex.unknown)
    if twins := settings.zygosity_codes:
        table.rules.codings["zygosity"] = ZYGOSITY.given(twins.mz, twins.dz, twins.unknown)
    unstated = [
        usual
        for usual in (SEX, ZYGOSITY)
        if table.rules.codings[usual.name] is usual and table.has(usual.name)
    ]
    for usual in unstated:
        for source in table.files:
            if labelled := usual.read_labels(source.file.value_labels.get(source.columns[usual.name], {})):
                source.codings[usual.name] = labelled
                notes.append(f"{table.where(usual.name)}: read by its value labels.")
    return [usual.name for usual in unstated]


def _stored_as_numbers(tables: list[SourceTable], columns: tuple[str, ...]) -> str | None:
    for table in tables:
        for source in table.files:
            for ours in columns:
                if not is_text(kind := source.type_of(ours)) and not pa.types.is_null(kind):
                    return f"{source.file.name}, column {source.columns[ours]!r}"
    return None


def _match_as_text(
    deciding: list[SourceTable], tables: list[SourceTable], columns: tuple[str, ...], notes: list[str]
) -> bool:
    """Whether leading zeros tell ids apart, as the `deciding` tables show."""
    for ours in columns:
        if not padding_matters(set().union(*(table.signs[ours] for table in deciding))):
            continue
        where = deciding[0].where(ours)
        if numeric := _stored_as_numbers(tables, columns):
            raise InputError(
                f"{where}: ids have leading zeros and differ in width, so 007 and 7 may be two ids; "
                f"but {numeric} holds numbers, which have no leading zeros. "
                'Under [registry], set id_match = "number" if the '
                'zeros mean nothing, or id_match = "text" to link the numbers only to ids without them.'
            )
        notes.append(
            f"{where}: ids have leading zeros and differ in width, so they match as text: 007 is not 7. "
            'If the zeros mean nothing, set id_match = "number".'
        )
        return True
    return False


def _settle_covariates(
    tables: list[SourceTable],
    covariates: list[str],
    categorical: list[str],
    decimal: str | None,
    notes: list[str],
) -> dict[str, Literal["number", "text"]]:
    types: dict[str, Literal["number", "text"]] = {}
    for name in covariates:
        ours = f"cov_{name}"
        signs = set().union(*(table.signs.get(ours, set()) for table in tables))
        where = tables[0].where(ours)
        kinds = [source.type_of(ours) for table in tables for source in table.files]
        if name not in categorical and any(map(pa.types.is_temporal, kinds)):
            raise InputError(f"{where}: holds dates. As a covariate, give it as a number or a category.")
        # Text among numbers is refused when it is read, where its rows are known.
        types[name] = (
            "number" if name not in categorical and ("number" in signs or is_numeric(signs)) else "text"
        )
        if types[name] == "number" and "padded" in signs:
            notes.append(
                f"{where}: has leading zeros, but was read as numbers. If codes, list it in `categorical`."
            )
        if types[name] == "text" and "unit" in signs:
            notes.append(f"{where}: has units or signs such as %, so it was read as categories, not numbers.")
    for table in tables:
        numeric = [f"cov_{name}" for name in covariates if types[name] == "number"]
        beside = set().union(*(table.signs[ours] for ours in numeric))
        table.rules.covariates = {f"cov_{name}": None for name in covariates}
        for ours in numeric:
            may_group = any(source.file.dot_may_group for source in table.files)
            option = 'decimal = "." or "," under [registry]'
            mark = decimal or decimal_mark(table.signs[ours], beside, may_group, table.where(ours), option)
            table.rules.covariates[ours] = mark
            if not decimal and mark == "," and table.signs[ours] & {",", ",?", ".?"}:
                notes.append(f"{table.where(ours)}: read with a decimal comma.")
    return types


def plan_registry(
    settings: RegistrySettings, base: str, covariates: list[str], categorical: list[str], map_tasks: MapTasks
) -> Plan:
    """`map_tasks(function, items)` returns the results in order; it is called at most once."""
    notes: list[str] = []
    opener = Opener(settings, base, notes)
    persons = [opener.persons(source, covariates) for source in settings.persons]
    sources = [opener.diagnoses(source) for source in settings.diagnoses]
    dated = [table for table, _ in sources]
    for ours in (*_DATES, "zygosity"):
        if any(table.has(ours) for table in persons):
            notes += [f"{t.name} has no {ours}, so nobody in it has one." for t in persons if not t.has(ours)]

    guess_ids = settings.id_match is None
    asked = []
    for table in persons:
        columns = _dates_in(table) + _state_codings(table, settings, notes)
        columns += [f"cov_{name}" for name in covariates if name not in categorical]
        asked.append((table, columns + list(ID_COLUMNS if guess_ids else ())))
    asked += [(table, ["date", "contact"] if codes and guess_ids else ["date"]) for table, codes in sources]
    gather_signs(asked, map_tasks)

    as_text = settings.id_match == "text"
    if guess_ids:
        as_text = _match_as_text(persons, persons + dated, ID_COLUMNS, notes)
    for table in persons + dated:
        table.rules.ids_as_text = as_text
        beside = set().union(*(table.signs[ours] for ours in _dates_in(table)))
        for ours in _dates_in(table):
            table.rules.dates[ours] = settle_dates(
                table.given_dates, table.signs[ours], beside, table.where(ours), notes
            )
        for coding in (SEX, ZYGOSITY):
            if coding.name in table.signs:
                check_coding(coding, table.signs[coding.name], table.where(coding.name), notes)
    for table, codes in sources:
        if codes:
            table.rules.contacts_as_text = codes.rules.contacts_as_text = (
                _match_as_text([table], [table, codes], ("contact",), notes) if guess_ids else as_text
            )
    covariate_types = _settle_covariates(persons, covariates, categorical, settings.decimal, notes)

    return Plan(
        persons=[piece for table in persons for piece in table.pieces()],
        diagnoses=[piece for table, codes in sources if not codes for piece in table.pieces()],
        joined=[JoinedSource(table.pieces(), codes.pieces()) for table, codes in sources if codes],
        covariate_types=covariate_types,
        person_rows=sum(source.file.rows for table in persons for source in table.files),
        notes=list(dict.fromkeys(notes)),
    )
