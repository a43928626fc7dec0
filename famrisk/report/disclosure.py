"""From exact results to checked tables: the only numbers that the page, the CSVs and the figures see.

First every count is declared, with the sums and differences that link it to others. Then counts are shown,
the most wanted first, until one more would give a small count back. docs/report.md has the rules.
"""

import math
import re
from collections import defaultdict
from typing import Any

from famrisk.report.check_flow import Flow
from famrisk.report.check_groups import Curves, Groups, age_grid
from famrisk.report.check_sets import EXPOSURES, CheckedSet
from famrisk.report.check_statuses import Statuses
from famrisk.report.counts import Counts, Record, Row, labels
from famrisk.report.ledger import HIDDEN
from famrisk.report.wording import in_sentence

Tables = dict[str, list[Row]]
_DIGITS = 6  # enough that rounding again, for the page or a paper, hardly ever moves the last digit


def _key(record: Record) -> tuple[str, str, str]:
    return record["outcome"], record["design"], record["relation"]


def _by_set(records: list[Record]) -> dict[tuple[str, str, str], list[Record]]:
    found = defaultdict(list)
    for record in records:
        found[_key(record)].append(record)
    return found


def _rounded(value: Any) -> Any:
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) and math.isfinite(value) else value


def _design_comparison(record: Record, sets: dict[tuple[str, str, str], CheckedSet]) -> Row:
    both = [sets[record["outcome"], d, record["relation"]] for d in ("all_pairs", "older_exposes_younger")]
    rows = [checked.recurrence(record["model"]) for checked in both]
    status = next((row["status"] for row in rows if row["status"] != "ok"), "ok")
    ratio = HIDDEN if status == "hidden" else record["robust_se_ratio"]
    compared = labels(record, "model") | {"status": status, "robust_se_ratio": ratio}
    for prefix, row in zip(("all_pairs", "older"), rows, strict=True):
        compared |= {f"{prefix}_{name}": row[name] for name in ("status", "rr", "ci_low", "ci_high")}
    return compared


def _warnings(
    results: Record, counts: Counts, sets: dict[tuple[str, str, str], CheckedSet], flow: Flow
) -> list[Row]:
    rows = []
    for warning in results["warnings"]:
        code, cell = warning["code"], None
        if "relation" in warning:
            checked = sets.get(_key(warning))
            if not checked or checked.status(warning.get("model", "crude")) == "hidden":
                continue
            # Any other count is left out. That of failed replicates tells how few families matter.
            count = {"missing_covariate": checked.excluded_rows, "same_day_pairs": checked.same_day}.get(code)
            cell = counts.show(count) if count else None
        elif code == "unclassified_pairs":
            cell = flow.unclassified_total()
        elif warning["count"] is not None:
            cell = flow.plain(warning["count"])
        rows.append({**labels(warning, "model"), "code": code, "text": warning["text"], "count": cell})
    return rows


def _unnamed(text: str) -> str:
    """A term such as "region=x" names a level, which may have very few people."""
    if "=" in text:
        return "A covariate was left out, or has a level with no finite coefficient. results.json names it."
    return re.sub(r"\b\w+_(twins|siblings)\b", lambda found: in_sentence(found[0]), text)


def check(results: Record) -> Tables:
    counts = Counts(results)
    fits, rates = _by_set(results["recurrence"]), _by_set(results["rates"])
    flows = {_key(record): record for record in results["flow"]["pairs"]["sets"]}
    # The design with all pairs comes first, however the study lists them.
    order = sorted(flows, key=lambda key: key[1] != "all_pairs")
    sets = {key: CheckedSet(counts, rates[key][0], fits[key], flows[key]) for key in order}
    flow = Flow(counts, results)
    statuses = Statuses(counts, results, list(sets.values()), flow)

    for side in EXPOSURES:
        for checked in sets.values():
            for model in checked.fits:
                checked.shown_events(model, side)
    tables: Tables = defaultdict(list, flow.tables())
    for found in results["heritability"]:
        tables["concordance"] += statuses.concordance(found)
        for name, rows in statuses.models(found).items():
            tables[name] += rows
    tables["classical_ratio"] = [statuses.classical(record) for record in results["classical_ratio"]]
    for checked in sets.values():
        tables["rates"] += checked.rates()
    for checked in sets.values():
        for model in checked.fits:
            tables["recurrence"].append(checked.recurrence(model))
            tables["proportional_hazards"] += checked.proportional_hazards(model)
        tables["pair_flow"].append(checked.flow())
    tables["design_comparison"] = [_design_comparison(r, sets) for r in results["design_comparison"]]

    curves = Curves(counts, age_grid(results["provenance"]["settings"]["cohort"]))
    bands, subgroups, incidence = (_by_set(results[n]) for n in ("age_bands", "subgroups", "incidence"))
    groups = Groups(counts, [(sets[key], record) for key in sets for record in bands[key] + subgroups[key]])
    for key, checked in sets.items():
        by_age = groups.rows(checked, bands[key][0])
        tables["age_bands"] += by_age
        for record in subgroups[key]:
            tables["subgroups"] += groups.rows(checked, record)
        for record in reversed(incidence[key]):
            tables["incidence"] += curves.rows(checked, record, by_age)

    tables["warnings"] = _warnings(results, counts, sets, flow)
    for found in results["heritability"]:
        if not statuses.models_hidden(found):
            about = {"outcome": found["outcome"], "code": "heritability", "count": None}
            tables["warnings"] += [
                about | {"text": t} for t in dict.fromkeys(map(_unnamed, found["warnings"]))
            ]
    for row in (row for rows in tables.values() for row in rows):
        row |= {name: _rounded(value) for name, value in row.items() if name not in ("minus2ll", "aic")}
    return tables
