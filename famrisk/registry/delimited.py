"""CSV and its kin: the encoding, the separator, the header, and then every cell as text."""

import bz2
import codecs
import csv
import gzip
import lzma
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from famrisk.errors import InputError
from famrisk.registry.column import PADDING, describe_rows

BLOCK_BYTES = 16 << 20
_HEAD_BYTES = 1 << 18
_HEAD_LINES = 200
_TOTALS = ("total", "totals", "grand total", "sum", "totalt", "summa", "i alt", "yhteensä")
_LINE_END = re.compile(rb"\r\n|\r|\n")
_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("famrisk-windows", _as_windows)


@dataclass(frozen=True)
class Layout:
    encoding: str | None  # None: UTF-8, with bytes that are not read as Windows-1252
    separator: str
    skip: int  # lines down to and including the header
    width: int


def _unpacked(raw: IO[bytes]) -> IO[bytes]:
    start = raw.read(6)
    raw.seek(0)
    return next((opener(raw) for magic, opener in _PACKED.items() if start.startswith(magic)), raw)


def _encoding(head: bytes, given: str | None, file: str, notes: list[str]) -> str | None:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if given:
        return given
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if max(even, odd) > len(head[:200]) / 4 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    if head[:4096].count(0) > 3:
        raise InputError(f"{file} is in no format that famrisk reads. Save it as Parquet or CSV.")
    if "\ufffd" in codecs.getincrementaldecoder("utf-8")("replace").decode(head):
        notes.append(f"{file} is not UTF-8, and was read as Windows-1252. If it is not, set `encoding`.")
    return None


def _as_utf8(stream: IO[bytes], encoding: str | None, size: int) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")("strict" if encoding else "famrisk-windows")
    while block := stream.read(size):
        plain = encoding is None and block.isascii() and not decoder.getstate()[0]
        yield block if plain else decoder.decode(block).encode()
    yield decoder.decode(b"", final=True).encode()


def _cells(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=separator != " "), [])
    return [cell.strip(PADDING) for cell in cells]


def header_row(rows: Sequence[Sequence[str]], score: Callable[[Sequence[str]], int]) -> tuple[int, int]:
    """The first row with most of the wanted names, else the first that is as full as most; and its score."""
    scores = [score(row) for row in rows[:50]]
    if max(scores, default=0):
        return scores.index(max(scores)), max(scores)
    filled = [sum(map(bool, row)) for row in rows]
    usual = Counter(count for count in filled if count).most_common(1)
    return next((at for at, count in enumerate(filled) if usual and count >= usual[0][0]), 0), 0


def sniff(
    raw: IO[bytes], file: str, score: Callable[[Sequence[str]], int], given: str | None, notes: list[str]
) -> tuple[Layout, list[str], int]:
    """The layout, the header's names and an estimate of the rows, which is 0 only when there are none."""
    size = raw.seek(0, 2)
    raw.seek(max(size - 2, 0))
    ending = raw.read()
    raw.seek(0)
    stream = _unpacked(raw)
    head = stream.read(_HEAD_BYTES)
    share = 1.0 if len(head) < _HEAD_BYTES else raw.tell() / size
    encoding = _encoding(head, given, file, notes)
    stream.seek(0)
    pieces = _LINE_END.split(next(_as_utf8(stream, encoding, _HEAD_BYTES)))
    lines = [line.decode() for line in pieces[:_HEAD_LINES]]
    if not any(line.strip(PADDING + ",;") for line in lines):
        raise InputError(f"{file} is empty. Copy or export it again.")
    if stream is raw and not re.search(rb"[\r\n\x1a]", ending):
        notes.append(f"{file} has no line end after its last row. Check that it was not cut short.")

    options = []
    for separator in ",;\t| ":
        rows = [_cells(line, separator) for line in lines]
        at, found = header_row(rows, score)
        below = [row for row in rows[at + 1 :] if any(row)]
        agrees = sum(len(row) == len(rows[at]) for row in below) >= len(below) / 2
        rank = (found * (agrees or separator != " "), agrees and len(rows[at]) > 1, separator != " ")
        options.append((rank, separator, at, rows[at], below))
    _, separator, at, names, below = max(options, key=lambda option: option[0])
    if at:
        notes.append(f"{file}: the header is line {at + 1}; the lines above it were passed over.")
    width = len(names)
    if below and len(below[0]) != width and not any(below[0][width:]) and not any(names[len(below[0]) :]):
        width = len(below[0])  # a separator ends every row but not the header, or the reverse
    rows_in_file = max(int((len(pieces) - at - 2) / share), 1) if below or share < 1 else 0
    return Layout(encoding, separator, at + 1, width), names[:width], rows_in_file


def _whole_rows(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Cut the stream again, at line ends outside quotes."""
    held = b""
    for block in blocks:
        if len(held) < BLOCK_BYTES // 2 or not block:
            held += block
            continue
        end = b"\n" if b"\n" in held else b"\r"
        cut = last = held.rfind(end, 0, len(held) - 1) + 1
        if b'"' in held:
            quotes = held.count(b'"', 0, cut)
            while quotes % 2 and cut > max(last - 100_000, 0):
                earlier = held.rfind(end, 0, cut - 1) + 1
                quotes -= held.count(b'"', earlier, cut)
                cut = earlier
            cut = last if quotes % 2 else cut  # a stray quote inside a cell
        if cut:
            yield held[:cut]
        held = held[cut:] + block
    yield held.rstrip(b"\x1a")


def _parse(block: bytes, layout: Layout, places: list[int], on_ragged: Any = None) -> pa.Table | None:
    wanted = [str(place) for place in places]
    try:
        return arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(
                column_names=[str(place) for place in range(layout.width)],
                block_size=len(block) + 1,
                use_threads=False,
            ),
            arrow_csv.ParseOptions(
                delimiter=layout.separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=on_ragged,
            ),
            arrow_csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None


def _ragged(block: bytes, layout: Layout, file: str, first_row: int) -> InputError:
    rows: list[int] = []

    def record(row: Any) -> str:
        rows.append(first_row + row.number - 1)
        return "skip"

    _parse(block, layout, [0], record)
    where = describe_rows(np.array(rows)) if rows else "a row"
    return InputError(
        f"{file}: the number of cells is not the header's {layout.width}, in {where}. The file may be "
        "truncated, end in a footer, or have a separator or decimal comma in a cell without quotes. "
        "Mend those rows or export it again."
    )


def read(raw: IO[bytes], file: str, layout: Layout, places: list[int]) -> Iterator[pa.Table]:
    """The columns at these places. An empty line is a row of nulls, so that it can be counted."""
    first_row, skip, last_line = 0, layout.skip, ""
    for block in _whole_rows(_as_utf8(_unpacked(raw), layout.encoding, BLOCK_BYTES)):
        while skip and block:
            found = _LINE_END.search(block)
            block, skip = block[found.end() :] if found else b"", skip - 1
        if not block:
            continue
        table = _parse(block, layout, places)
        if table is None:
            block = re.sub(rb"(?<![^\r\n])[ \t,;|`]+(?![^\r\n])", b"", block)
            table = _parse(block or b"\n", layout, places)
        if table is None:
            raise _ragged(block, layout, file, first_row)
        if b'"' in block and block.count(b'"') % 2 and _has_open_quote(block, layout, len(table)):
            raise InputError(f"{file} has a quote that never closes, or is truncated. Export it again.")
        first_row += len(table)
        if tail := block[-10_000:].rstrip(b" \t\r\n,;|").splitlines():
            last_line = tail[-1].decode(errors="replace")
        yield table
    refuse_totals(_cells(last_line, layout.separator), file)


def refuse_totals(last_row: Sequence[str], file: str) -> None:
    """A spreadsheet's row of sums would pass for one more person."""
    if next(filter(None, last_row), "").casefold().rstrip(":") in _TOTALS:
        raise InputError(
            f"{file} ends in a row of totals. Remove it or, if it is data, call it something else."
        )


def _has_open_quote(block: bytes, layout: Layout, rows: int) -> bool:
    lines = block.splitlines()
    last_cell = lines[-1].rsplit(layout.separator.encode(), 1)[-1]
    return len(lines) > rows or (last_cell.startswith(b'"') and last_cell.count(b'"') == 1)
