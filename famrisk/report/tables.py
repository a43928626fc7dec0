"""Each table's columns, declared once for its CSV and for the page."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from famrisk.report import wording
from famrisk.report.wording import decimals, p_value, percent, ratio, tenths, whole, words


@dataclass(frozen=True)
class Column:
    heading: str | None  # None: in the CSV only
    fields: tuple[str, ...]
    text: Callable[..., str] = str
    kind: str = "number"  # or "label"; or "estimate", whose place a status takes


def _label(heading: str, field: str, text: Callable[[str], str] = words) -> Column:
    return Column(heading, (field,), text, "label")


def _number(heading: str, field: str, text: Callable[[float], str] = whole) -> Column:
    return Column(heading, (field,), text)


def _estimate(heading: str, field: str, text: Callable[[float], str] = ratio) -> Column:
    return Column(heading, (field,), text, "estimate")


def _interval(heading: str, name: str, text: Callable[[float], str] = ratio) -> Column:
    return Column(
        heading, (f"{name}_low", f"{name}_high"), partial(wording.interval, number=text), "estimate"
    )


def _both(heading: str, field: str, name: str = "ci", text: Callable[[float], str] = ratio) -> Column:
    fields = (field, f"{name}_low", f"{name}_high")
    return Column(heading, fields, partial(wording.with_interval, number=text), "estimate")


def _csv(*fields: str) -> Column:
    return Column(None, fields)


_SET = _csv("outcome", "design")
_RELATION, _MODEL, _STATUS = _label("Relation", "relation"), _label("Model", "model"), _csv("status")
_EVENTS = (_number("Exposed events", "exposed_events"), _number("Unexposed events", "unexposed_events"))
_GROUPS = (
    *(_SET, _RELATION, _csv("model"), _label("By", "by"), _label("Group", "group"), _STATUS, *_EVENTS),
    _both("Relative risk (95% CI)", "rr"),
    _csv("p_value", "coef", "robust_se", "interaction_chisq", "interaction_df"),
    Column("Interaction p", ("interaction_p_value",), p_value, "shared"),
)
_FIT = (
    *(_STATUS, _estimate("Parameters", "parameters", whole), _estimate("−2 log L", "minus2ll", tenths)),
    *(_estimate("AIC", "aic", tenths), _csv("against"), _estimate("χ²", "statistic", decimals)),
    *(_estimate("df", "df", whole), _estimate("p", "p_value", p_value)),
)

TABLES: dict[str, tuple[Column, ...]] = {
    "recurrence": (
        *(_SET, _RELATION, _MODEL, _STATUS, _csv("rows", "events"), *_EVENTS),
        _estimate("Relative risk", "rr"),
        _interval("Sandwich 95% CI", "ci"),
        _interval("Bootstrap 95% CI", "bootstrap_ci"),
        _estimate("p", "p_value", p_value),
        _csv("coef", "robust_se", "bootstrap_se"),
    ),
    "flow": (_label("Table", "table"), _label("Step", "step"), _label("", "item"), _number("Count", "count")),
    "outcomes": (
        _label("Outcome", "outcome", str),
        _number("Cohort members diagnosed", "diagnosed"),
        _number("Of them, before their follow-up began", "before_start"),
    ),
    "relations": (_RELATION, _number("Unordered pairs", "pairs")),
    "pair_flow": (
        *(_SET, _RELATION, _number("Ordered pairs", "ordered_pairs")),
        _number("Less: person from a multiple birth", "person_from_multiple_birth"),
        _number("Less: proband not the eldest", "proband_not_eldest_earlier_born"),
        _number("Less: no time at risk", "no_time_at_risk"),
        *(_number("Pairs analysed", "pairs"), _number("Families", "families")),
    ),
    "rates": (
        *(_SET, _RELATION, _label("Exposure", "exposure"), _number("Pairs", "pairs")),
        *(_number("Families", "families"), _number("Person-years", "person_years")),
        *(_number("Events", "events"), _number("Rate per 100,000", "rate_per_100000", tenths)),
    ),
    "incidence": (
        *(_SET, _RELATION, _label("Exposure", "exposure"), _STATUS, _number("Age", "age")),
        _both("Risk, % (95% CI)", "risk", text=percent),
    ),
    "classical_ratio": (
        *(_csv("outcome"), _RELATION, _STATUS),
        _number("Relatives affected", "relatives_affected"),
        _number("Relatives of affected probands", "relatives"),
        *(_number("Cohort affected", "population_affected"), _number("Cohort", "population")),
        _both("λ (bootstrap 95% CI)", "ratio", "bootstrap_ci"),
    ),
    "design_comparison": (
        *(_csv("outcome"), _RELATION, _MODEL, _csv("status", "all_pairs_status", "older_status")),
        _both("All pairs (95% CI)", "all_pairs_rr", "all_pairs_ci"),
        _both("Older exposes younger (95% CI)", "older_rr", "older_ci"),
        _number("Ratio of robust errors", "robust_se_ratio", ratio),
    ),
    "age_bands": _GROUPS,
    "subgroups": _GROUPS,
    "concordance": (
        *(_csv("outcome"), _RELATION, _STATUS, _number("Pairs", "pairs")),
        *(_number("Both affected", "concordant"), _number("One affected", "discordant")),
        *(_number("Neither", "neither"), _number("Affected, %", "prevalence", percent)),
        _number("Probandwise concordance, %", "concordance", percent),
        _both("Tetrachoric correlation (95% CI)", "tetrachoric", text=decimals),
    ),
    "heritability": (
        *(_csv("outcome"), _MODEL, _csv("lowest_aic"), _label("Component", "component"), _STATUS),
        _estimate("Share of variance", "estimate", decimals),
        _interval("Profile 95% CI", "ci", decimals),
        _interval("Bootstrap 95% CI", "bootstrap_ci", decimals),
    ),
    "heritability_models": (_csv("outcome"), _MODEL, _csv("lowest_aic"), *_FIT),
    "threshold_models": (_csv("outcome"), _MODEL, *_FIT),
    "proportional_hazards": (
        *(_SET, _RELATION, _MODEL, _label("Term", "term"), _number("Robust χ²", "robust_chisq", decimals)),
        *(_number("df", "robust_df"), _number("Robust p", "robust_p_value", p_value)),
        *(_number("Model χ²", "chisq", decimals), _csv("df"), _number("Model p", "p_value", p_value)),
    ),
    "checks": (_label("Check", "check"), _number("Count", "count")),
    "warnings": (_csv("outcome", "design", "relation", "model", "code", "text", "count"),),
    "inputs": (_label("File", "file", str), Column("SHA-256 begins", ("sha256",), str, "code")),
}


def fields(table: str) -> list[str]:
    return [field for column in TABLES[table] for field in column.fields]
