"""What the gate did and why, in an output checker's words. It tells small counts, and is never exported."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from famrisk.disclosure.cells import Count, Form, Omission, Reason, plus
from famrisk.disclosure.gate import Decision, Figures, Gate, key_of
from famrisk.render.table import HIDDEN, Row, Table, fields


class Rule(NamedTuple):
    number: int
    name: str
    text: str


RULES = {
    Reason.SMALL: Rule(1, "Too few people", "A figure that rests on too few people is hidden."),
    Reason.SETTLES: Rule(
        2, "Subtraction", "A count is hidden if adding or subtracting those shown would give a small one."
    ),
    Reason.PART: Rule(3, "Made from a hidden count", "A total, rate or ratio is hidden with its counts."),
    Reason.TELLS: Rule(
        4, "Tells a hidden count", "An estimate or a zero is hidden if it would tell a hidden count roughly."
    ),
    Reason.POOLED: Rule(
        5, "Beside a small group", "A small group is hidden together with others, so that their sum is large."
    ),
    Reason.STEP: Rule(
        6, "A small step", "A curve leaves out an age at which it would rise by too few people."
    ),
    Reason.SPARSE: Rule(
        7, "A model with a small count", "A model is hidden if trying each small count would reproduce it."
    ),
    Reason.FAMILIES: Rule(
        8, "Too few families", "A relative risk is hidden if it rests on too few families."
    ),
    Reason.DEATHS: Rule(
        9, "Too few deaths", "A risk that counts deaths is hidden if it would tell of a few."
    ),
    Reason.CASES: Rule(
        10, "Too few cases", "Where a study sets a number of cases, an outcome with fewer shows no figure."
    ),
}
_OTHERWISE = {
    Reason.TELLS: "It would tell something of a small count in a related row, or of a hidden estimate there.",
    Reason.PART: "It is made from counts that would give a small one back.",
}
UNEXPLAINED = "The row has no figure. It was hidden as a whole, for a small count behind it."
_NO_LABEL = ("status", "text", "sha256")
_FIRST_LINE = 2  # as a spreadsheet numbers it, below the headings


class Entry(NamedTuple):
    """Figures of one row that have the same people behind them, and the same fate."""

    line: int | None  # None: the file has no such row
    labels: str
    figures: str
    people: int | None
    rule: Rule | None = None
    why: str = ""


class Account(NamedTuple):
    table: str
    rows: int
    hidden_cells: int
    hidden: list[Entry]
    shown: list[Entry]
    fewest: int | None  # the people behind the shown figure that has the fewest, zeros apart
    rules: list[int]  # that hid something


def _people(number: int) -> str:
    return "1 person" if number <= 1 else f"{number:,} people"


def _sized(count: Count) -> str:
    if count.people >= count.value:
        return f"{count.value:,}"
    return f"{count.value:,}, which may be as few as {_people(count.people)}"


def _labels(row: Mapping[str, object]) -> str:
    return ", ".join(
        value if isinstance(value, str) else f"{name} {value}"
        for name, value in row.items()
        if value not in (None, "") and not isinstance(value, bool) and not name.endswith(_NO_LABEL)
    )


class _Explainer:
    def __init__(self, gate: Gate) -> None:
        self._ledger, self._cells = gate.ledger, gate.places

    def _place(self, form: Form) -> str | None:
        found = self._cells.get(key_of(form))
        return found and f"“{found.field}” in line {found.row + _FIRST_LINE} of {found.table}.csv"

    def _small(self, one: Decision) -> str:
        count = min(filter(self._ledger.small, one.cell.rests_on), key=lambda count: count.people)
        if len(one.cell.rests_on) == 1 and (
            one.cell.value == count.value or self._cells.get(key_of(count.form)) is one
        ):
            return f"The count is {_sized(count)}."
        return f"It rests on {self._place(count.form) or 'a count'}, which is {_sized(count)}."

    def _settles(self, one: Decision) -> str:
        own, secret = one.cell.rests_on[0], one.cell.protects
        if not secret:
            return "With the counts shown, it would give back a small remainder or a sum of small counts."
        if not self._ledger.small(secret):
            return "It is, or would give back, a count that is nearly the same figure as a small one."
        if place := self._place(secret.form):
            return f"With the counts shown, it would give back {place}, which is {_sized(secret)}."
        for sign in (1, -1):
            if place := self._place(plus(own.form, secret.form, sign)):
                return f"It differs from {place} by only {_sized(secret)}."
        return f"With the counts shown, it would give back a difference of {_sized(secret)}."

    def why(self, one: Decision) -> str:
        assert one.hidden
        if any(map(self._ledger.small, one.cell.rests_on)):
            return self._small(one)
        if one.hidden == Reason.SETTLES:
            return self._settles(one)
        for count in one.cell.rests_on if one.hidden in (Reason.PART, Reason.TELLS) else ():
            found = self._cells.get(key_of(count.form))
            if found and found.hidden and found is not one:
                verb = "is made from" if one.hidden == Reason.PART else "would roughly tell"
                return f"It {verb} {self._place(count.form)}, which is hidden."
        return _OTHERWISE.get(one.hidden, one.hidden.value)


def _matches(omission: Omission, row: Row) -> bool:
    return all(row.get(name) == value for name, value in omission.about.items())


def _of_cells(
    table: Table, figures: list[Figures], decisions: list[Decision], explainer: _Explainer
) -> Iterator[Entry]:
    order, hidden = fields(table.columns), {(one.row, one.field): one for one in decisions}
    for number, (row, own) in enumerate(zip(table.rows, figures, strict=True)):
        people = dict(zip(*own, strict=True))
        alike: dict[tuple[int, Reason | None, str], list[str]] = defaultdict(list)
        for name in order:
            if name in people and row[name] is not None:
                one = hidden.get((number, name))
                alike[
                    (one.people, one.hidden, explainer.why(one)) if one else (people[name], None, "")
                ].append(name)
        labels = _labels({name: row[name] for name in order if name in row and name not in people})
        for (count, reason, why), names in alike.items():
            yield Entry(number + _FIRST_LINE, labels, ", ".join(names), count, reason and RULES[reason], why)


def _of_rows(table: Table, omissions: list[Omission]) -> Iterator[Entry]:
    """A row that says "hidden" is listed even if its analysis gave no reason."""
    bare = {
        number + _FIRST_LINE: row
        for number, row in enumerate(table.rows)
        if row.get("status") == "hidden" and HIDDEN not in row.values()
    }
    of_outcome, explained = defaultdict[object, list[int]](list), set[int]()
    for number, row in bare.items():
        of_outcome[row.get("outcome")].append(number)
    for one in omissions:
        near = of_outcome[one.about["outcome"]] if "outcome" in one.about else bare
        explained.update(lines := [number for number in near if _matches(one, bare[number])])
        people = min((max(1, count.people) for count in one.counts if count.value), default=None)
        line, figures = (lines[0], "the whole row") if lines else (None, "not in the file")
        yield Entry(line, _labels(one.about), figures, people, RULES[one.reason], one.why)
    for number, row in bare.items():
        if number not in explained:
            yield Entry(number, _labels(row), "the whole row", None, RULES[Reason.SMALL], UNEXPLAINED)


def each_account(gate: Gate) -> Iterator[Account]:
    """One for each table that has a figure, or lacks one."""
    explainer = _Explainer(gate)
    for name, table in gate.tables.items():
        decisions = [one for one in gate.decisions if one.table == name]
        entries = list(_of_cells(table, gate.figures[name], decisions, explainer))
        entries += _of_rows(table, [one for one in gate.ledger.omissions if one.table == name])
        hidden = sorted((one for one in entries if one.rule), key=lambda one: (not one.line, one.line))
        shown, rules = (
            [one for one in entries if not one.rule],
            {one.rule.number for one in entries if one.rule},
        )
        fewest = min(filter(None, (one.people for one in shown)), default=None)
        if entries:
            yield Account(name, len(table.rows), len(decisions), hidden, shown, fewest, sorted(rules))


def accounts(gate: Gate) -> list[Account]:
    return list(each_account(gate))
