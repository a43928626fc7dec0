"""Labels that are probably one category, typed in several ways."""

import unicodedata
from collections.abc import Collection

_MOST_LABELS = 10_000  # more than this are ids of some kind


def lookalike_notes(labels: Collection[str], where: str) -> list[str]:
    """They stay apart, as they would in R, since "a" and "A" can be two codes."""
    if len(labels) > _MOST_LABELS:
        return []
    plain = {" ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".") for text in labels}
    if len(plain) == len(labels):
        return []
    return [
        f"{where} has labels that differ only in letter case, spacing, a last full stop or how a letter is "
        "stored. They were read as different categories. If they are one, spell them alike."
    ]
