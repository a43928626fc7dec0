"""Files of numbered parts, each a few named arrays.

The engine reads thousands of small parts, and large ones again and again. Parquet and NumPy's own format take
far longer to decode than these take to read.
"""

import json
from collections.abc import Container, Iterable, Mapping

import numpy as np

from famrisk.files.store import MARK, Folder

Arrays = dict[str, np.ndarray]
_WORD = 8  # bytes: every array starts at a multiple of it
_PLACE = np.dtype("<i8")  # the file ends with each part's start, header size and size, the first part's last


def narrowed(whole: np.ndarray) -> np.ndarray:
    """Whole numbers in fewer bytes, where they fit."""
    if whole.dtype.kind == "i" and len(whole):
        lowest, highest = whole.min(), whole.max()
        if lowest >= 0 and highest < 2**16:
            return whole.astype(np.uint16)
        if lowest >= -(2**31) and highest < 2**31:
            return whole.astype(np.int32, copy=False)
    return whole


def write_parts(folder: Folder, name: str, parts: Iterable[Mapping[str, np.ndarray]]) -> None:
    places, end = [], 0
    with folder.create(f"{name}{MARK}arrays") as file:
        for part in parts:
            header = json.dumps(
                [[key, one.dtype.str, one.shape, one.nbytes] for key, one in part.items()]
            ).encode()
            start = end
            for content in (np.frombuffer(header, np.uint8), *part.values()):
                end += file.write(np.ascontiguousarray(content).ravel().view(np.uint8).data)
                end += file.write(bytes(-end % _WORD))
            places.append([start, len(header), end - start])
        file.write(np.array(places[::-1], _PLACE).tobytes())


def read_part(folder: Folder, name: str, number: int = 0, only: Container[str] | None = None) -> Arrays:
    """Writable arrays: Numba would compile each kernel again for read-only ones."""
    with folder.open(f"{name}{MARK}arrays") as file:
        file.seek(-3 * _PLACE.itemsize * (number + 1), 2)
        start, end, size = np.frombuffer(file.read(3 * _PLACE.itemsize), _PLACE).tolist()
        content = np.empty(size, np.uint8)
        file.seek(start)
        if file.readinto(content.data) != size:  # type: ignore[attr-defined]
            raise EOFError
    arrays = {}
    for key, kind, shape, size in json.loads(content[:end].tobytes()):
        end += -end % _WORD
        if only is None or key in only:
            arrays[key] = np.ndarray(shape, kind, content.data, end)
        end += size
    return arrays
