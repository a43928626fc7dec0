"""The cohort and the outcomes, in words that a paper can take over."""

from famrisk.render.definitions import filter_in_words, onset_in_words
from famrisk.render.wording import day, listed
from famrisk.study.settings import Study


def _cohort(study: Study) -> list[str]:
    cohort = study.cohort
    passing = f", with {filter_in_words(cohort.filter)}" if cohort.filter else ""
    sentences = [
        f"The cohort was everyone in the registry born from {day(cohort.born_from)} "
        f"to {day(cohort.born_to)}{passing}.",
        f"Follow-up ran from the latest of birth, immigration and {day(cohort.follow_from)} to the "
        f"earliest of death, emigration, the last date seen and {day(cohort.follow_to)}, as far as the "
        "registry gave those dates.",
    ]
    ages = [f"{word} age {age}" for word, age in (("from", cohort.from_age), ("to", cohort.to_age)) if age]
    if ages:
        sentences.append(f"People were at risk {' '.join(ages)} only, but could expose relatives at any age.")
    if cohort.relatives == "all":
        sentences.append("Their relatives could be anyone with a birth date, in the cohort or not.")
    sentences += [
        f"Rows of {table} were first restricted by the study's filters."
        for table in ("persons", "diagnoses")
        if any(source.filter for source in getattr(study.registry, table))
    ]
    if study.registry.migrations:
        sentences.append(
            "Immigration was a person's first move if that was an arrival, and emigration their first "
            "departure; nobody was followed after a return."
        )
    return sentences


def definition(study: Study, name: str) -> list[str]:
    def named(one: str) -> str:
        return f"“{study.whole.outcomes[one].label or one}”"

    outcome = study.outcomes[name]
    sentences = [f"The onset of {named(name)} was the {onset_in_words(outcome)}."]
    if outcome.proband_codes:
        sentences.append(f"Its exposure was the proband's {onset_in_words(outcome.proband)}.")
    if outcome.exclude:
        others = listed(list(map(named, outcome.exclude)), "or")
        sentences.append(f"Anyone who ever had an onset of {others} was left out of its analyses.")
    return sentences


def methods(study: Study) -> dict[str, list[str]]:
    sentences, own = _cohort(study), study.own_outcomes
    if study.has_outcome_pages:
        sentences.append("Each outcome is defined on its page, and in settings.csv.")
    else:
        sentences += [sentence for name in own for sentence in definition(study, name)]
    sentences.append(
        "Someone diagnosed before their follow-up began was never at risk, but could expose relatives."
    )
    if least := study.min_exported_cases:
        sentences.append(f"An outcome with fewer than {least:,} diagnosed cohort members was not reported.")
    return {"cohort": sentences}
