"""The text of a file that a user wrote."""

import codecs
import re

from famrisk.errors import InputError
from famrisk.files.places import guarded, open_file, shown

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _content(path: str) -> bytes:
    with open_file(path) as file:
        return file.read()


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(content.find(b"\0", 0, 2), "utf-8-sig")


def read_text(path: str, cure: str = "Save it as UTF-8.") -> str:
    """With \\n at the end of each line."""
    content, name = guarded(path, lambda: _content(path)), shown(path)
    if content.startswith(_WORKBOOKS):
        raise InputError(f"{name} is a workbook or another document, and not text. {cure}")
    lines = re.split(r"\r\n|\r|\n", content.decode(_encoding(content), errors="replace").rstrip("\x1a"))
    for number, line in enumerate(lines, 1):
        # The code page cannot be told, and need not be for a comment.
        if "\ufffd" in line and not line.lstrip().startswith("#"):
            raise InputError(f"{name}, line {number}: the file's encoding is not UTF-8. {cure}")
    return "\n".join(lines)
