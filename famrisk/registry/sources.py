"""From a source in the study to its files, each with its own spelling of the columns."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from famrisk.errors import InputError
from famrisk.registry import formats, names
from famrisk.registry.column import is_text
from famrisk.registry.dates import DateRules
from famrisk.registry.files import is_url, locate, shown
from famrisk.registry.pieces import MappedFile, Piece, Rules, cut
from famrisk.registry.settings import (
    DiagnosisSource,
    PersonColumns,
    PersonSource,
    RegistrySettings,
    RowFilter,
)

REQUIRED = ("id", "mother_id", "father_id", "birth_date", "sex")


@dataclass(repr=False)
class SourceTable:
    """Files that are read by the same rules."""

    name: str
    files: list[MappedFile]
    given_dates: DateRules
    rules: Rules = field(default_factory=Rules)
    signs: dict[str, set[str]] = field(default_factory=dict)  # by our name, from the pre-scan

    def has(self, ours: str) -> bool:
        return any(ours in file.columns for file in self.files)

    def where(self, ours: str) -> str:
        return f"{self.name}, column {next(f.columns[ours] for f in self.files if ours in f.columns)!r}"

    def pieces(self) -> list[Piece]:
        return cut(self.files, self.rules)


@dataclass(repr=False)
class Opener:
    settings: RegistrySettings
    base: str
    notes: list[str]

    def _open(
        self, paths: list[str], source: PersonSource | DiagnosisSource, wanted: Iterable[str]
    ) -> SourceTable:
        found, passed_over = locate(paths, self.base)
        name = shown(found[0]) if len(found) == 1 else ", ".join(map(shown, paths))
        score = formats.counting([*wanted, *(rule.column for rule in source.filter)])
        encoding = source.encoding or self.settings.encoding
        with ThreadPoolExecutor(8 if is_url(found[0]) else 1) as pool:
            files = list(pool.map(lambda path: formats.describe(path, score, encoding), found))
        if passed_over:
            self.notes.append(
                f"{name}: files that were not read, as they do not look like data: {_some(passed_over)}."
            )
        if not any(file.rows for file in files):
            raise InputError(f"{name} has no rows below its header. Copy or export it again.")
        if empty := [file.path for file in files if not file.rows]:
            self.notes.append(f"{name}: files with no rows: {_some(empty)}.")
        self.notes += [note for file in files for note in file.notes]
        dates = DateRules(
            source.date_order or self.settings.date_order,
            source.date_origin or self.settings.date_origin,
            source.time_zone or self.settings.time_zone,
        )
        table = SourceTable(name, [MappedFile(file) for file in files if file.rows], dates)
        table.rules.unknown_ids = self.settings.unknown_ids
        return table

    def persons(self, source: PersonSource, covariates: list[str]) -> SourceTable:
        mapped = {
            ours: getattr(source.columns, ours) or getattr(self.settings.columns, ours)
            for ours in PersonColumns.model_fields
        }
        table = self._open(source.path, source, [*(mapped[ours] or ours for ours in mapped), *covariates])
        for ours, theirs in mapped.items():
            _map(table, ours, theirs or ours, _name_it(ours), required=bool(theirs) or ours in REQUIRED)
        for name in covariates:
            _map(
                table, f"cov_{name}", mapped.get(name) or name, "Correct the name in the study's covariates."
            )
        _map_filters([table], source.filter)
        used = {theirs for file in table.files for theirs in file.columns.values()}
        unused = list(dict.fromkeys(n for file in table.files for n in file.file.names if n not in used))
        for ours in mapped:
            if not table.has(ours) and (close := names.nearest(unused, ours, cutoff=0.9)):
                self.notes.append(
                    f"{table.name} has no column {ours!r}, and {close!r} was not used. "
                    f'If it is meant, add {ours} = "{close}" under [registry.columns].'
                )
        return table

    def diagnoses(self, source: DiagnosisSource) -> tuple[SourceTable, SourceTable | None]:
        """The table with the dates, and the one with the codes where that is another."""
        own, shared = source.columns, self.settings.columns
        person = own.id or shared.diagnosis_id or shared.id or "id"
        date, codes = own.date or shared.date or "date", own.code or shared.code or ["code"]
        contact = own.contact or "contact"
        table = self._open(source.path, source, [person, date, *([contact] if source.codes_path else codes)])
        _map(table, "id", person, _name_it("diagnosis_id"))
        _map(table, "date", date, _name_it("date"))
        second = None
        if source.codes_path:
            second = self._open(source.codes_path, source, [own.codes_contact or contact, *codes])
            _map(table, "contact", contact, _name_it("contact", "the source's columns"))
            _map(
                second,
                "contact",
                own.codes_contact or contact,
                _name_it("codes_contact", "the source's columns"),
            )
        with_codes = second or table
        with_codes.rules.danish_d = self.settings.danish_d if source.danish_d is None else source.danish_d
        self._map_codes(with_codes, codes, named=bool(own.code or shared.code))
        _map_filters([table, second] if second else [table], source.filter)
        return table, second

    def _map_codes(self, table: SourceTable, codes: list[str], named: bool) -> None:
        """Files may differ in how many code columns they have, as a register's years do."""
        absent = dict.fromkeys(codes, 0)
        for source in table.files:
            found = {code: names.find(source.file.names, code, source.file.name) for code in codes}
            source.codes = list(dict.fromkeys(theirs for theirs in found.values() if theirs))
            if not source.codes:
                raise names.missing_column(source.file.name, source.file.names, codes[0], _name_it("code"))
            for code in absent:
                absent[code] += found[code] is None
        first = table.files[0].file
        for code, count in absent.items():
            if count == len(table.files):
                raise names.missing_column(table.name, first.names, code, "Correct the list of code columns.")
        if uneven := [code for code, count in absent.items() if count]:
            self.notes.append(f"{table.name}: only some files have the code columns {', '.join(uneven)}.")
        stems = {names.bare(code).rstrip("0123456789") for code in codes}
        unused = [
            name
            for source in table.files
            for name in source.file.names
            if name not in source.codes and (stem := names.bare(name).rstrip("0123456789")) in stems and stem
        ]
        if unused and (not named or len(codes) > 1):
            self.notes.append(
                f"{table.name}: {', '.join(dict.fromkeys(unused))} may hold codes too, and went unused. "
                "To use them, list them in `code`."
            )
        kinds = [source.file.types[name] for source in table.files for name in source.codes]
        if not any(map(is_text, kinds)):
            self.notes.append(f"{table.name}: codes are stored as numbers, which lose zeros at either end.")


def _some(paths: list[str]) -> str:
    return ", ".join(map(shown, paths[:3])) + (f" and {len(paths) - 3} more" if len(paths) > 3 else "")


def _name_it(key: str, place: str = "[registry.columns]") -> str:
    return f'Give its name in {place}, as {key} = "NAME".'


def _find_everywhere(table: SourceTable, name: str) -> list[str]:
    """The column's spelling in each file, or nothing when no file has it."""
    found = [names.find(source.file.names, name, source.file.name) for source in table.files]
    if any(found) and not all(found):
        lacking = [source.file.path for source, theirs in zip(table.files, found, strict=True) if not theirs]
        raise InputError(
            f"{table.name}: the column {name!r} is in some files but not in {_some(lacking)}. "
            "Add it there, or make those files a source of their own."
        )
    return [theirs for theirs in found if theirs]


def _map(table: SourceTable, ours: str, name: str, cure: str, required: bool = True) -> None:
    found = _find_everywhere(table, name)
    if required and not found:
        raise names.missing_column(table.name, table.files[0].file.names, name, cure)
    for source, theirs in zip(table.files, found, strict=False):
        source.columns[ours] = theirs


def _map_filters(tables: list[SourceTable], filters: list[RowFilter]) -> None:
    """A filter applies to each of a source's tables that has its column."""
    for rule in filters:
        found = [_find_everywhere(table, rule.column) for table in tables]
        if not any(found):
            present = [name for table in tables for name in table.files[0].file.names]
            raise names.missing_column(tables[0].name, present, rule.column, "Correct the filter's column.")
        for table, spellings in zip(tables, found, strict=True):
            for source, theirs in zip(table.files, spellings, strict=False):
                source.filters.append((theirs, rule))
