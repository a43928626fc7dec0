"""Every file format as one thing: a description, and Arrow tables of the wanted columns."""

import codecs
import datetime
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from famrisk.errors import InputError
from famrisk.files.places import folder_values, guarded, guarded_items, is_url, open_file, shown
from famrisk.registry import delimited, statistical
from famrisk.registry.arrow_types import is_list, plain, plain_type
from famrisk.registry.codes import joined_lists
from famrisk.registry.column import PADDING, is_text
from famrisk.registry.names import normal
from famrisk.registry.ranges import open_ranges

BATCH_ROWS = 1 << 20
_MAGIC = {b"PAR1": "parquet", b"ARROW1": "feather", b"<stata_dta>": "dta", b"$FL2": "sav", b"$FL3": "sav"}
_MAGIC |= {b"HEADER RECORD*******LIB": "xport", bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat"}
_SUFFIXES = {"parquet": "parquet parq pq", "feather": "feather arrow ipc", "xlsx": "xlsx xlsm"}
_SUFFIXES |= {"dta": "dta", "sav": "sav zsav", "xport": "xpt", "sas7bdat": "sas7bdat"}

Score = Callable[[Sequence[str]], int]


@dataclass
class DataFile:
    path: str
    format: str
    encoding: str | None = field(default=None, repr=False)
    names: list[str] = field(default_factory=list, repr=False)
    types: dict[str, pa.DataType] = field(default_factory=dict, repr=False)
    rows: int = 0  # an estimate for text, but 0 only when there are none
    groups: list[int] = field(default_factory=list, repr=False)  # rows in each part that can be read alone
    layout: delimited.Layout | None = field(default=None, repr=False)
    sheet: tuple[int, int] = field(default=(0, 0), repr=False)  # the sheet, and the header's row in it
    constants: dict[str, str | None] = field(default_factory=dict, repr=False)
    value_labels: dict[str, dict[Any, str]] = field(default_factory=dict, repr=False)
    int96: list[str] = field(default_factory=list, repr=False)
    notes: list[str] = field(default_factory=list, repr=False)
    dictionary: statistical.StatisticalFile | None = field(default=None, repr=False)  # SAS, Stata and SPSS

    @property
    def name(self) -> str:
        return shown(self.path)

    @property
    def dot_may_group(self) -> bool:
        """Semicolons come from places that write a thousand as 1.000."""
        return self.layout is not None and self.layout.separator == ";"


def counting(wanted: Sequence[str]) -> Score:
    """Scores a row as a header by the wanted names in it."""
    names = {normal(name) for name in wanted}
    return lambda cells: len(names & {normal(cell) for cell in cells})


def check_encoding(encoding: str) -> str | None:
    """A complaint about the name of an encoding, or None."""
    try:
        codecs.lookup(encoding)
    except LookupError:
        return f"{encoding!r} is not a known encoding. Use one such as utf-8, cp1252 or utf-16."
    return None


def _format(path: str, start: bytes) -> str:
    if not start:
        raise InputError(f"{shown(path)} is empty. Copy or export it again.")
    suffix = os.path.splitext(path)[1][1:].lower()
    by_magic = [name for magic, name in _MAGIC.items() if start.startswith(magic)]
    found = by_magic or [name for name, suffixes in _SUFFIXES.items() if suffix in suffixes.split()]
    if not found and start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{shown(path)} is a zip or an old Excel file. Unpack it, or save it as CSV or .xlsx."
        )
    return found[0] if found else "text"


def describe(path: str, score: Score, encoding: str | None = None) -> DataFile:
    """What a file's header or footer tells."""
    return guarded(path, lambda: _describe(path, score, encoding))


def _describe(path: str, score: Score, encoding: str | None) -> DataFile:
    with open_ranges(path) as raw:
        file = DataFile(path, _format(path, raw.read(32)), encoding)
        raw.seek(0)
        if file.format == "parquet":
            parquet = pq.ParquetFile(raw)
            _take_schema(file, parquet.schema_arrow)
            file.groups = [parquet.metadata.row_group(at).num_rows for at in range(parquet.num_row_groups)]
            file.rows = sum(file.groups)
            file.int96 = [column.path for column in parquet.schema if column.physical_type == "INT96"]
            file.types |= dict.fromkeys(file.int96, pa.timestamp("ms", "UTC"))
        elif file.format == "feather":
            _take_schema(file, pa.ipc.open_file(raw).schema)
            reader = pa.ipc.open_file(raw, options=pa.ipc.IpcReadOptions(included_fields=[0]))
            file.groups = [reader.get_batch(at).num_rows for at in range(reader.num_record_batches)]
            file.rows = sum(file.groups)
        elif file.format == "xlsx":
            _describe_workbook(file, raw, score)
        elif file.format == "text":
            file.layout, file.names, file.rows = delimited.sniff(raw, file.name, score, encoding, file.notes)
        else:
            file.dictionary = found = statistical.describe(path, file.format, encoding, raw)
            file.names, file.types, file.value_labels = list(found.stored), found.types, found.value_labels
            file.rows, file.groups, file.notes = found.rows, found.groups, found.notes
    present = {normal(name) for name in file.names}
    file.constants = {k: v for k, v in folder_values(path).items() if normal(k) not in present}
    file.names += file.constants
    file.types = dict.fromkeys(file.names, pa.string()) | file.types
    return file


def _take_schema(file: DataFile, schema: pa.Schema) -> None:
    file.names = list(schema.names)
    file.types = dict(zip(schema.names, map(plain_type, schema.types), strict=True))


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        value = value.date()
    if isinstance(value, int | float) and abs(value) >= 1e15:  # a spreadsheet keeps 15 digits
        return f"{value:.14E}"
    return "" if value is None else str(value).strip(PADDING)


def _sheets(raw: IO[bytes], limit: int | None = None, only: int | None = None) -> list[list[list[str]]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles, and they can quote a cell
        book = openpyxl.load_workbook(raw, read_only=True, data_only=True)
        sheets = []
        for sheet in book.worksheets if only is None else [book.worksheets[only]]:
            sheet.reset_dimensions()  # some programs record too small a range
            sheets.append(
                [[*map(_cell_text, row)] for row in sheet.iter_rows(max_row=limit, values_only=True)]
            )
    return sheets


def _describe_workbook(file: DataFile, raw: IO[bytes], score: Score) -> None:
    sheets = _sheets(raw, limit=200)
    headers = [delimited.header_row(rows, score) for rows in sheets]
    best = max(range(len(sheets)), key=lambda at: (headers[at][1], any(map(any, sheets[at]))))
    rows, header = sheets[best], headers[best][0]
    if not any(map(any, rows)):
        raise InputError(f"{file.name} is empty. Copy or export it again.")
    file.sheet, file.names = (best, header), rows[header]
    file.rows = sum(map(any, rows[header + 1 :]))
    if len(sheets) > 1:
        file.notes.append(f"{file.name} has {len(sheets)} sheets; only sheet {best + 1} was read.")


def _read_parquet(
    file: DataFile, names: list[str], groups: range, coded: Sequence[str]
) -> Iterator[pa.Table]:
    with open_file(file.path) if is_url(file.path) else pa.OSFile(file.path) as raw:
        parquet = pq.ParquetFile(
            raw,
            read_dictionary=[name for name in coded if name in names and is_text(file.types[name])],
            coerce_int96_timestamp_unit="ms",  # nanoseconds wrap the year 9999 round to 1816
            pre_buffer=is_url(file.path),
        )
        for batch in parquet.iter_batches(BATCH_ROWS, list(groups), names, use_threads=False):
            table = pa.Table.from_batches([batch])
            for name in set(file.int96) & set(names):  # Spark and Hive store these in UTC
                if table[name].type.tz is None:
                    at = table.schema.get_field_index(name)
                    table = table.set_column(at, name, table[name].cast(file.types[name]))
            yield table.select(names)


def _read(file: DataFile, names: list[str], groups: range, coded: Sequence[str]) -> Iterator[pa.Table]:
    if file.format == "parquet":
        yield from _read_parquet(file, names, groups, coded)
        return
    if file.dictionary:
        yield from statistical.read(file.dictionary, names, groups, coded)
        return
    places = [file.names.index(name) for name in names]
    if file.format == "feather":
        with open_ranges(file.path) as raw:
            reader = pa.ipc.open_file(raw, options=pa.ipc.IpcReadOptions(included_fields=sorted(places)))
            for group in groups:
                yield pa.Table.from_batches([reader.get_batch(group)]).select(names)
        return
    with open_file(file.path) as raw:
        if file.format == "xlsx":
            rows = _sheets(raw, only=file.sheet[0])[0][file.sheet[1] + 1 :]
            delimited.refuse_totals(next(filter(any, reversed(rows)), []), file.name)
            cells = [[row[at] or None if at < len(row) else None for row in rows] for at in places]
            yield pa.table([pa.array(column, pa.string()) for column in cells], names=names)
        elif file.layout is not None:
            for table in delimited.read(raw, file.name, file.layout, places):
                yield table.rename_columns(names)


def _plain_tables(file: DataFile, tables: Iterator[pa.Table], coded: Sequence[str]) -> Iterator[pa.Table]:
    def converted(name: str, chunk: pa.Array) -> pa.Array:
        values = plain(chunk)
        return joined_lists(values, file.name, name) if name in coded and is_list(values.type) else values

    for table in filter(len, tables):
        columns = zip(table.column_names, table.columns, strict=True)
        yield pa.table(
            {name: pa.chunked_array([converted(name, c) for c in column.chunks]) for name, column in columns}
        )


def _resized(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    held: list[pa.Table] = []
    rows = 0
    for table in tables:
        for start in range(0, len(table), BATCH_ROWS):
            part = table.slice(start, BATCH_ROWS)
            if held and (rows + len(part) > BATCH_ROWS or part.schema != held[0].schema):
                yield pa.concat_tables(held)
                held, rows = [], 0
            held.append(part)
            rows += len(part)
    if held:
        yield pa.concat_tables(held)


def read_columns(
    file: DataFile, names: Sequence[str], groups: range | None = None, coded: Sequence[str] = ()
) -> Iterator[pa.Table]:
    """Tables of at most BATCH_ROWS rows. Read each of their columns through `Column.of`.

    `coded` columns have few values. They may come as dictionaries, carry value labels, or have been lists.
    """
    names = list(dict.fromkeys(names))
    stored = [name for name in names if name not in file.constants] or file.names[:1]
    chosen = range(len(file.groups)) if groups is None else groups
    tables = _plain_tables(file, _read(file, stored, chosen, coded), coded)
    for table in guarded_items(file.path, _resized(tables)):
        for name in set(names) & set(file.constants):
            table = table.append_column(
                name, pa.repeat(pa.scalar(file.constants[name], pa.string()), len(table))
            )
        yield table.select(names)
