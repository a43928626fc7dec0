"""The numbers that the page and the terminal lead with, and the warnings that bear on each.

They come from rows of the tables `recurrence` and `warnings`: checked on the page, and exact in the terminal.
"""

from collections.abc import Iterable
from typing import NamedTuple

from famrisk.render.table import HIDDEN, Row, select

# By code, what a warning is called beside a number. Those with no relation bear on all of them.
TAGS = {
    "calendar_time": "calendar time",
    "prevalent_cases": "prevalent cases",
    "few_exposed_families": "few families",
    "same_day_pairs": "same-day diagnoses",
    "missing_covariate": "missing covariates",
    "not_proportional": "not proportional",
    "selects_on_the_future": "selects on the future",
    "unmatched_codes": "unmatched codes",
    "filter_value_unseen": "unseen filter value",
    "source_without_rows": "empty source",
    "poor_link": "poor linkage",
    "large_family": "implausible family",
}


class Headline(NamedTuple):
    relation: str
    model: str
    status: str
    rr: float | None  # None with no exposed event, where only the interval means anything
    low: float | None
    high: float | None
    small_sample: bool
    warnings: dict[str, str]  # each one's text, by its tag


def _bears_on(warning: Row, fit: Row) -> bool:
    return all(warning.get(name) in (None, fit[name]) for name in ("outcome", "design", "relation", "model"))


def tags_on(fit: Row, warnings: Iterable[Row]) -> list[str]:
    """But for that of few families, which the kind of interval shows."""
    codes = (one["code"] for one in warnings if one["code"] in TAGS and _bears_on(one, fit))
    return [TAGS[code] for code in dict.fromkeys(codes) if code != "few_exposed_families"]


def headline(fit: Row, warnings: Iterable[Row]) -> Headline:
    own = [one for one in warnings if one["code"] in TAGS and _bears_on(one, fit)]
    few = fit["status"] != "ok" or any(one["code"] == "few_exposed_families" for one in own)
    small_sample = few and fit.get("small_sample_rr") not in (None, HIDDEN)
    prefix = "small_sample_" if small_sample else ""
    rr, low, high = (
        None if (v := fit[prefix + name]) is HIDDEN else v for name in ("rr", "ci_low", "ci_high")
    )
    texts = {TAGS[one["code"]]: one["text"] for one in own if low is not None}
    rr = rr if fit["status"] == "ok" else None
    return Headline(fit["relation"], fit["model"], fit["status"], rr, low, high, small_sample, texts)


def headlines(fits: list[Row], warnings: list[Row], model: str) -> list[Headline]:
    """For the fits of one outcome and design: those of `model`, or the crude ones if it has no interval."""
    for name in (model, "crude"):
        found = [headline(fit, warnings) for fit in select(fits, model=name)]
        if any(one.low is not None for one in found):
            return found
    return []


def explained(found: list[Headline]) -> dict[str, str]:
    return {tag: text for one in found for tag, text in one.warnings.items()}
