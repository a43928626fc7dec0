"""The flow and the checks, from what reading, linking and pairing counted."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from famrisk.analyses.findings import Caution
from famrisk.analyses.flow.cautions import CHECKS, poorly_linked, registry_warnings, study_warnings
from famrisk.analyses.flow.result import (
    Checks,
    Flow,
    FlowResult,
    MatchedCode,
    OutcomeFlow,
    PairFlow,
    SetFlow,
    TableFlow,
)
from famrisk.family.linking import Linked, link
from famrisk.family.pair_rows import pairs
from famrisk.family.sets import row_sets
from famrisk.registry.delivery import Delivery, read
from famrisk.runtime.context import Run
from famrisk.study.settings import Study
from famrisk.tallies import Counts, prefixed


def _flow(study: Study, delivery: Delivery, linked: Counts) -> Flow:
    def table(name: str, kept: str, count: int | None = None, **noted: int) -> TableFlow:
        found = delivery.counts[name]
        rows, excluded = (
            found.get("rows_read", 0),
            prefixed(found, "excluded:") | prefixed(linked, f"{name}:"),
        )
        left: dict[str, Any] = {kept: rows - sum(excluded.values()) if count is None else count}
        noted = prefixed(found, "noted:") | {what: n for what, n in noted.items() if n}
        return TableFlow(rows_read=rows, excluded=excluded, noted=noted, **left)

    undated = linked.get("ages_without_birth_date", 0)
    return Flow(
        persons=table("persons", "cohort", linked["cohort"], decided_by_take=linked.get("overruled", 0)),
        joined=[
            table(f"joined {place}", "used").model_copy(update={"gives": source.columns.given})
            for place, source in enumerate(study.registry.joined, 1)
        ],
        migrations=table("migrations", "used") if delivery.counts["migrations"] else None,
        diagnoses=table("diagnoses", "used", linked["diagnoses_used"], age_without_birth_date=undated),
        contacts=table("contacts", "kept") if delivery.counts["contacts"] else None,
        cohort={name: linked[name] for name in ("never_followed", "unknown_mother", "unknown_father")},
        outcomes=[
            OutcomeFlow(outcome=name, **prefixed(linked, f"outcome {number}:"))
            for number, name in enumerate(study.outcomes)
        ],
    )


def _matched_codes(study: Study, linked: Linked) -> Iterator[MatchedCode]:
    numbered, by_definition = study.numbered, defaultdict(list)
    for found in linked.codes:
        by_definition[found.definition].append(found.without("definition"))
    uses = [(name, "person", onsets.person) for name, onsets in numbered.outcomes.items()]
    uses += [
        (name, "proband", one.proband) for name, one in numbered.outcomes.items() if one.proband != one.person
    ]
    uses += [(name, "parent", numbered.onsets + place) for place, name in enumerate(study.parent_history)]
    for name, role, definition in uses:
        yield from (MatchedCode(outcome=name, role=role, **found) for found in by_definition[definition])


def _checks(study: Study, delivery: Delivery, linked: Linked) -> Checks:
    counts = prefixed(linked.counts | delivery.counts["diagnoses"], "check:")
    missed, found = linked.linked.sum(axis=1)
    met = set(delivery.codes_met)
    codes = dict.fromkeys(code for rule in study.numbered.rules for code in rule.codes)
    return Checks(
        counts={name: counts.get(name, 0) for name in CHECKS},
        unmatched_codes=[code for code in codes if code not in met],
        linked_share=found / (missed + found) if missed + found else None,
        largest_family=linked.largest,
        codes=list(_matched_codes(study, linked)),
    )


def on_the_registry(run: Run) -> tuple[FlowResult, list[Caution]]:
    """All that is known before any pair is built."""
    delivery, linked = run.of(read).value, run.of(link).value
    poor = [
        f"Fewer than half of the ids in {name} link to persons." for name in poorly_linked(delivery, linked)
    ]
    found = FlowResult(
        flow=_flow(run.study, delivery, linked.counts),
        checks=_checks(run.study, delivery, linked),
        notes=delivery.notes + poor,
    )
    return found, registry_warnings(found, delivery, linked) + study_warnings(run.study, linked)


def result(run: Run) -> tuple[FlowResult, list[Caution]]:
    (found, warnings), built, sets = on_the_registry(run), run.of(pairs).value, []
    for row_set in filter(lambda row_set: row_set.applies, row_sets(run.study)):
        stored = built.sets[row_set.name(run.study)]
        sets.append(
            SetFlow(
                **row_set._asdict(),
                ordered_pairs=stored.counts["found"],
                excluded=prefixed(stored.counts, "excluded:"),
                pairs=stored.counts["pairs"],
                rows=stored.counts["rows"],
                events=stored.counts["events"],
            )
        )
    found.flow.pairs = PairFlow(relations=built.relations, unclassified=built.unclassified, sets=sets)
    return found, warnings
