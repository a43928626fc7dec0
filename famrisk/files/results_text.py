"""results.json as text."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

_compact = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


class EntryText(str):
    """An entry of a list, as JSON. It takes a third of a dict's memory."""

    __slots__ = ()


def as_text(entry: Any) -> EntryText:
    return entry if isinstance(entry, EntryText) else EntryText(_compact(entry))


def as_dict(entry: Any) -> dict[str, Any]:
    return json.loads(entry) if isinstance(entry, EntryText) else entry


def _pieces(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and value:
        for place, (key, item) in enumerate(value.items()):
            yield f"{',' if place else '{'}\n{_compact(key)}: "
            yield from _pieces(item)
        yield "}"
    elif isinstance(value, list) and value and isinstance(value[0], dict | EntryText):
        for place, item in enumerate(value):
            yield f"{',' if place else '['}\n{as_text(item)}"
        yield "]"
    else:
        yield _compact(value)


def results_text(results: Mapping[str, Any], indented: bool) -> Iterator[bytes]:
    """Not indented, it has a line for each entry: that is smaller, far quicker, and never whole in memory."""
    if indented:
        yield json.dumps(results, indent=1, allow_nan=False).encode()
    else:
        yield from map(str.encode, _pieces(results))
