"""Warnings about the registry."""

from collections import Counter

from famrisk.analyses.findings import Caution, warning
from famrisk.analyses.flow.result import Flow, FlowResult
from famrisk.family.linking import Linked, groupings
from famrisk.family.relations import RELATIONS
from famrisk.registry.delivery import Delivery
from famrisk.registry.lookalikes import lookalike_notes
from famrisk.registry.unseen import unseen_sentence
from famrisk.study.settings import Study
from famrisk.tallies import prefixed, summed

# What each check counts, and what becomes of those rows. Texts hold no counts, so export/ may show them.
CHECKS = {
    "duplicate_row": "Person rows repeat another row exactly. They were merged.",
    "own_parent": "People are their own parent. That parent was taken as unknown.",
    "own_grandparent": "People are their own grandparent. The links were kept.",
    "mother_and_father": "Ids are both a mother and a father. The links were kept.",
    "parent_younger_than_child": "People have a parent who is not older than they are. The links were kept.",
    "death_before_birth": "People have a death before their birth. They are never at risk.",
    "emigration_before_immigration": (
        "Cohort members emigrated before they immigrated. They are never at risk."
    ),
    "diagnosis_unknown_person": (
        "Matching diagnoses are of unknown people, absent from persons. They give no onset."
    ),
    "diagnosis_before_birth": "Matching diagnoses are dated before birth. They were ignored.",
    "diagnosis_after_follow_up": (
        "Matching diagnoses are dated after the end of follow-up. They were ignored."
    ),
    "repeated_contact": "Contact rows repeat a contact number. The earliest date was used.",
}
_LOST = {
    "missing_id": "have no id",
    "missing_date": "have no date",
    "missing_direction": "have no direction",
    "missing_contact": "have no contact number",
    "unknown_contact": "have a contact number that the contacts lack",
    "contact_without_id": "belong to a contact with no id",
    "contact_without_date": "belong to a contact with no date",
}
_NEVER_SEEN = {"death": ("the dead", "joined"), "emigration": ("emigrants", "migrations")}
_POOR_LINK = 0.5
_MOST_CODES = 20  # that a warning names


def poorly_linked(delivery: Delivery, linked: Linked) -> list[str]:
    """Files, so that one source that fails to link is not hidden by others that do."""
    missed: Counter[str] = Counter()
    found: Counter[str] = Counter()
    for name, (no, yes) in zip(delivery.piece_names, linked.linked.T, strict=True):
        missed[name] += no
        found[name] += yes
    return [name for name in missed if found[name] < _POOR_LINK * (missed[name] + found[name])]


def _source_warnings(flow: Flow, delivery: Delivery, linked: Linked) -> list[Caution]:
    warnings = [warning("filter_value_unseen", text) for text in delivery.unseen]
    for source in delivery.emptied:
        text = f"No row is left of {source}. Check its filters against the register's own values."
        warnings.append(warning("source_without_rows", text))
    for table in flow.tables:
        if table.kind in ("joined", "migrations") and (count := table.counts.excluded.get("unknown_person")):
            text = f"Rows of {table.label} join to nobody among persons. They were left out."
            warnings.append(warning(f"{table.kind}_unknown_person", text, count))
            if table.counts.used < _POOR_LINK * (count + table.counts.used):
                text = (
                    f"Fewer than half of the ids of {table.label} are found among persons. Unless it covers "
                    "a wider population, check that both use the same ids, and `id_match` in [registry]."
                )
                warnings.append(warning("poor_link", text))
    for event, (who, source) in _NEVER_SEEN.items():
        if not linked.counts[f"has:{event}"]:
            text = (
                f"Nobody has a date of {event}, so {who} stay at risk. Name {event}_date among the columns, "
                f"or add its table under [[registry.{source}]]."
            )
            warnings.append(warning(f"no_{event}_dates", text))
    return warnings


def registry_warnings(result: FlowResult, delivery: Delivery, linked: Linked) -> list[Caution]:
    found, flow = result.checks, result.flow
    warnings = [warning(name, CHECKS[name], count) for name, count in found.counts.items() if count]
    for table in flow.tables:
        for reason, what in _LOST.items() if table.kind != "contacts" else ():
            if count := table.counts.excluded.get(reason):
                own_name = "contact" in reason and reason != "missing_contact"
                code = reason if own_name else f"{table.kind}_{reason}"
                warnings.append(warning(code, f"Rows of {table.label} {what}. They were left out.", count))
    warnings += _source_warnings(flow, delivery, linked)
    if found.unmatched_codes:
        codes = ", ".join(found.unmatched_codes[:_MOST_CODES])
        if found.unmatched_codes[_MOST_CODES:]:
            codes += ", and others that `checks` in results.json lists"
        text = (
            f"No diagnosis matches the code(s) {codes}. Check their spelling, "
            "the code columns and `danish_d`."
        )
        warnings.append(warning("unmatched_codes", text))
    if poorly_linked(delivery, linked):
        text = (
            "A diagnoses file hardly links to persons: fewer than half of its ids are found there. "
            "Unless it covers "
            "a wider population, check that both use the same ids, and `id_match` in [registry]."
        )
        warnings.append(warning("poor_link", text))
    if any(size > groupings(RELATIONS)[name].suspect_size for name, size in found.largest_family.items()):
        text = (
            "A family is implausibly large. If a parent id is a placeholder, "
            "add it to `unknown_ids` in [registry]."
        )
        warnings.append(warning("large_family", text))
    for name, kind in delivery.covariate_types.items():
        seen = {value for part in linked.seen for value in part[name].values}
        if kind == "text":
            warnings += [
                warning("similar_labels", text) for text in lookalike_notes(seen, f"Covariate {name}")
            ]
    noted = summed(table.noted for table in (flow.persons, *flow.joined))
    if count := sum(prefixed(noted, "negative_").values()):
        text = "Negative parent ids were taken as real. If they stand for unknown, add them to `unknown_ids`."
        warnings.append(warning("negative_parent_id", text, count))
    if count := noted.get("partial_birth_date"):
        text = (
            "Birth dates lack a day or a month. A mother's children of one month count as born together. "
            "Where only the year is known, they count as twins only if their zygosity is recorded."
        )
        warnings.append(warning("partial_birth_date", text, count))
    return warnings


def study_warnings(study: Study, linked: Linked) -> list[Caution]:
    warnings = []
    for number, rule in enumerate(study.cohort.filter):
        seen = {rule.values[int(place)] for place in prefixed(linked.counts, f"filter {number}:")}
        if missed := [value for value in rule.values if value not in seen]:
            key, of_ids = "keep" if rule.keep else "drop", rule.column.lower().endswith(("id", "nr", "date"))
            text = unseen_sentence("the cohort's filter", rule.column, key, rule.values, missed, of_ids)
            warnings.append(warning("filter_value_unseen", text))
    for name in (name for name in study.own_outcomes if study.outcomes[name].exclude):
        text = (
            "The outcome leaves out everyone who ever has an onset of another. That selects on the future: "
            "their earlier time at risk and their diagnoses are lost too, which can bias the risks."
        )
        warnings.append(warning("selects_on_the_future", text, outcome=name))
    return warnings
