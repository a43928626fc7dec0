"""A run's warnings, each text once with all the places that it applies to: for the page and the terminal."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from famrisk.render.numbers import whole
from famrisk.render.table import HIDDEN, Row, by
from famrisk.render.wording import in_sentence, listed

_BRIEF_LINES, _BRIEF_NAMES = 3, 5


class Place(NamedTuple):
    outcomes: list[str]  # none where that goes without saying
    within: str  # their relations, designs and models

    def line(self, most_names: int | None = None) -> str:
        names = self.outcomes
        if most_names and len(names) > most_names:
            names = [*names[: most_names - 1], f"{len(names) - most_names + 1} more outcomes"]
        within = self.within if names else self.within[:1].upper() + self.within[1:]
        return ": ".join(filter(None, [listed(names), within]))


class Group(NamedTuple):
    code: str
    text: str
    places: list[Place]
    counts: str

    @property
    def lines(self) -> list[str]:
        return [place.line() for place in self.places]

    @property
    def brief(self) -> list[str]:
        """The places in a few lines, however many outcomes there are."""
        shown = self.places if len(self.places) <= _BRIEF_LINES else self.places[: _BRIEF_LINES - 1]
        others = sum(len(place.outcomes) for place in self.places[len(shown) :])
        return [place.line(_BRIEF_NAMES) for place in shown] + [f"and {others} more outcomes"] * bool(others)


def _fits(rows: list[Row], designs: Sequence[str]) -> str:
    """Of one outcome and relation. It names a design or a model only where the warning spares the other."""
    models: dict[str | None, set[str | None]] = defaultdict(set)
    for row in rows:
        models[row.get("design")].add(row.get("model"))
    named = {design: (next(iter(own)) or "") if len(own) == 1 else "" for design, own in models.items()}
    if len(set(named.values())) == 1 and (None in named or named.keys() >= set(designs)):
        return next(iter(named.values()))
    return "; ".join(
        ", ".join(filter(None, [in_sentence(design or ""), model]))
        for design, model in sorted(named.items(), key=str)
    )


def _within(rows: list[Row], designs: Sequence[str]) -> str:
    relations = defaultdict(list)
    for relation, own in by("relation", rows).items():
        if relation:
            relations[_fits(own, designs)].append(in_sentence(relation))
    if not relations and rows[0]["code"] == "heritability":  # the one kind whose texts do not say so
        return "heritability"
    return "; ".join(listed(names) + (fits and f" ({fits})") for fits, names in relations.items())


def _counts(rows: list[Row]) -> str:
    counts = [row["count"] for row in rows if row.get("count") is not None]
    shown = sorted({count for count in counts if count is not HIDDEN})
    parts = [" to ".join(dict.fromkeys(map(whole, (shown[0], shown[-1]))))] if shown else []
    parts += ["hidden"] * (HIDDEN in counts)
    return f"{'Count' if len(counts) == 1 else 'Counts'}: {', or '.join(parts)}." if counts else ""


def grouped(warnings: Iterable[Row], labels: Mapping[str, str], designs: Sequence[str]) -> list[Group]:
    """`labels` has what each of the study's outcomes is called."""
    groups = []
    for text, rows in by("text", warnings).items():
        outcomes: dict[str, list[str]] = defaultdict(list)
        for outcome, own in by("outcome", rows).items():
            outcomes[_within(own, designs)] += (
                [labels.get(outcome, outcome)] if outcome and len(labels) > 1 else []
            )
        places = [
            Place(["Every outcome"] if len(names) == len(labels) else names, within)
            for within, names in outcomes.items()
            if names or within
        ]
        groups.append(Group(rows[0]["code"], text, places, _counts(rows)))
    return groups
