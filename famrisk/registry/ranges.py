"""Opening a file for a reader that jumps about in it, without fetching what it will not read."""

import io
from typing import IO, Any

from famrisk.files.places import filesystem_of, is_url

_LEAST, _MOST = 1 << 16, 1 << 24


class _Ranges(io.RawIOBase):
    """Reads ahead by a quarter of what it has read in a row. S3's own file fetches 50 MB at each jump."""

    def __init__(self, source: IO[bytes], overlay: tuple[int, bytes]) -> None:
        self._source, self._overlay = source, overlay
        self._size = source.seek(0, 2)
        self._position = self._start = self._in_a_row = 0
        self._held = b""
        self.fault: Exception | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        at = self._position
        if at >= self._size:
            return 0
        if not self._start <= at < self._start + len(self._held):
            try:
                self._fetch(at, len(buffer))
            except Exception as error:
                self.fault = error
                raise
        data = memoryview(self._held)[at - self._start :][: len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def _fetch(self, at: int, wanted: int) -> None:
        self._in_a_row = self._in_a_row + len(self._held) if at == self._start + len(self._held) else 0
        self._source.seek(at)
        held = self._source.read(min(max(wanted, min(self._in_a_row // 4, _MOST)), self._size - at))
        place, patch = self._overlay
        first, last = max(place, at), min(place + len(patch), at + len(held))
        if first < last:
            held = held[: first - at] + patch[first - place : last - place] + held[last - at :]
        self._start, self._held = at, held

    def close(self) -> None:
        self._source.close()
        super().close()


class _Reader(io.BufferedReader):
    """Raises the storage's fault as it closes. ReadStat drops it, and Arrow turns it into text."""

    raw: _Ranges

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self.close()
        if self.raw.fault and (error is None or isinstance(error, Exception)):
            raise self.raw.fault


def open_ranges(path: str, overlay: tuple[int, bytes] = (0, b"")) -> IO[bytes]:
    """`overlay` is a place in the file, and bytes to show there instead of its own."""
    if is_url(path):
        filesystem, inner = filesystem_of(path)
        return _Reader(_Ranges(filesystem.open(inner, "rb", cache_type="none"), overlay), _LEAST)
    return _Reader(_Ranges(open(path, "rb"), overlay), _LEAST)


def read_exactly(raw: IO[bytes], size: int, at: int | None = None) -> bytes:
    if at is not None:
        raw.seek(at)
    if len(data := raw.read(size)) != size:
        raise EOFError
    return data
