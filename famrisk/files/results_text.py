"""results.json as text."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

_compact = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def _pieces(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and value:
        for place, (key, item) in enumerate(value.items()):
            yield f"{',' if place else '{'}\n{_compact(key)}: "
            yield from _pieces(item)
        yield "}"
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for place, item in enumerate(value):
            yield f"{',' if place else '['}\n{_compact(item)}"
        yield "]"
    else:
        yield _compact(value)


def results_text(results: Mapping[str, Any], indented: bool) -> Iterator[bytes]:
    """Not indented, it has a line for each entry: that is smaller, far quicker, and never whole in memory."""
    if indented:
        yield json.dumps(results, indent=1, allow_nan=False).encode()
    else:
        yield from map(str.encode, _pieces(results))
