"""Names and numbers as readers see them."""

import unicodedata
from datetime import date

from famrisk.family.relations import RELATIONS

TOO_FEW = "too_few_cases"
_WORDS = {
    **{name: relation.label for name, relation in RELATIONS.items()},
    "older_exposes_younger": "Older exposes younger",
    "F": "Female",
    "M": "Male",
    "age": "Age in years",
    "sex": "Person's sex",
    "proband_sex": "Proband's sex",
    "a2": "Additive genetic (a²)",
    "d2": "Dominant genetic (d²)",
    "c2": "Shared environment (c²)",
    "e2": "Unique environment (e²)",
    "broad": "Broad heritability (a² + d²)",
    "by_relation_and_position": "A threshold per relation and position",
    "by_relation": "A threshold per relation",
    "common": "One threshold",
    "global": "All terms",
    "same_mother_unknown_father": "Same mother, a father unknown",
    "same_father_unknown_mother": "Same father, a mother unknown",
    "rows_read": "Rows read",
    "cohort": "In the cohort",
    "born_outside_cohort": "Born outside the cohort's dates",
    "duplicate_row": "Exact repeat of another row",
    "merged_row": "Merged with another row of the same person",
    "decided_by_take": "People whose differing rows were decided by their order",
    "later_move": "A later move, not followed",
    "failed_cohort_filter": "Removed by the cohort's filter",
    "outside_rules": "Outside a rule's dates or filter",
    "before_min_age": "Before the minimum age",
    "other_codes": "Code not in the study",
    "row_filter": "Removed by a filter",
    "unknown_person": "Person not among persons",
    "person_outside_cohort": "Outside the cohort; may be a relative's",
    "after_follow_up": "After the end of follow-up",
    "mother_and_father": "Both a mother and a father",
    "diagnosis_unknown_person": "Diagnosis of an unknown person",
    "diagnosis_after_follow_up": "Diagnosis after the end of follow-up",
}
_STATUSES = {
    TOO_FEW: "too few cases",
    "infinite_coefficient": "no finite estimate",
    "not_converged": "did not converge",
    "no_complete_rows": "covariates missing",
    "no_affected": "nobody affected",
    "all_affected": "everybody affected",
    "on_bound": "on its bound",
}
_MONTHS = "January February March April May June July August September October November December"


def day(when: date | str) -> str:
    found = date.fromisoformat(str(when)[:10])
    return f"{found.day} {_MONTHS.split()[found.month - 1]} {found.year}"  # whatever the locale


def words(name: str) -> str:
    """For famrisk's own names, never for a user's."""
    text = name.replace("_", " ")
    return _WORDS.get(name, text[:1].upper() + text[1:])


def in_sentence(name: str) -> str:
    text = words(name)
    return text if text[:2].isupper() else text[:1].lower() + text[1:]


def status_words(status: str) -> str:
    return _STATUSES.get(status, status.replace("_", " "))


def one_line(text: str) -> str:
    """Without the characters that XML refuses, or that turn the text around them."""
    if text.isprintable():
        return str(text)
    unsafe = "\ufffe\uffff\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
    return "".join(
        " " if c in unsafe or unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text
    )


def listed(names: list[str], last: str = "and") -> str:
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else "".join(names)
