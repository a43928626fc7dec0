"""Files in memory, compressed, since a thousand pages would otherwise take a good part of it."""

import zlib
from collections.abc import Iterator, Mapping


class Packed(Mapping[str, bytes]):
    def __init__(self) -> None:
        self._compressed: dict[str, bytes] = {}

    def add_compressed(self, name: str, content: bytes) -> None:
        self._compressed[name] = content

    def update(self, files: Mapping[str, bytes]) -> None:
        self._compressed |= {name: zlib.compress(content, 1) for name, content in files.items()}

    def __getitem__(self, name: str) -> bytes:
        return zlib.decompress(self._compressed[name])

    def __contains__(self, name: object) -> bool:
        return name in self._compressed

    def __iter__(self) -> Iterator[str]:
        return iter(self._compressed)

    def __len__(self) -> int:
        return len(self._compressed)
