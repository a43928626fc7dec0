"""What a reader can work out from the counts shown so far.

Every count is a linear form in unknowns. Showing one solves for an unknown, and is refused if that would
settle a secret: a small count, or a small sum or difference that was declared with `watch`.
"""

from collections import defaultdict
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from itertools import count as numbered

Form = dict[int, Fraction]


class Mark(Enum):
    HIDDEN = "hidden"


HIDDEN = Mark.HIDDEN
Cell = int | Mark


def _plus(form: Form, other: Form, factor: Fraction | int) -> Form:
    total = dict(form)
    for unknown, weight in other.items():
        total[unknown] = total.get(unknown, 0) + factor * weight
    return {unknown: weight for unknown, weight in total.items() if weight}


@dataclass(frozen=True, eq=False, repr=False)
class Count:
    value: int
    people: int  # at least this many stand behind it
    form: Form

    def __add__(self, other: "Count") -> "Count":
        return Count(
            self.value + other.value, max(self.people, other.people), _plus(self.form, other.form, 1)
        )

    def __sub__(self, other: "Count") -> "Count":
        """The gap between two counts, whichever is larger."""
        large, little = (self, other) if self.value >= other.value else (other, self)
        return Count(
            large.value - little.value, large.people - little.people, _plus(large.form, little.form, -1)
        )

    def resting_on(self, people: int) -> "Count":
        return Count(self.value, people, self.form)


NOTHING = Count(0, 0, {})


class Ledger:
    def __init__(self, min_count: int) -> None:
        self.min_count = min_count
        self._numbers = numbered()
        self._solved: dict[int, Form] = {}  # each known form, under its highest unknown, whose weight is 1
        self._secrets: dict[int, Form] = {}
        self._secrets_with: dict[int, set[int]] = defaultdict(set)

    def small(self, count: Count) -> bool:
        return count.value > 0 and min(count.value, max(count.people, 1)) < self.min_count

    def count(self, value: int, people: int) -> Count:
        return self.watch(Count(value, people, {next(self._numbers): Fraction(1)}))

    def watch(self, count: Count) -> Count:
        """Keep it secret if it is small. A zero is taken as known, since readers can often guess one."""
        if self.small(count):
            self.withhold(count)
        elif not count.value:
            self.assume(count)
        return count

    def withhold(self, count: Count) -> None:
        self._store(next(self._numbers), self._reduced(count.form))

    def assume(self, count: Count) -> None:
        """Take it that readers know this count, whether or not it is shown."""
        form = self._reduced(count.form)
        if not form:
            return
        pivot = max(form)
        form = self._solved[pivot] = _plus({}, form, 1 / form[pivot])
        for number in self._secrets_with.pop(pivot, ()):
            secret = self._secrets[number]
            if pivot in secret:
                self._store(number, _plus(secret, form, -secret[pivot]))

    def show(self, count: Count) -> Cell:
        """The value, if it is safe beside all that was shown before. So the order of calls is the priority."""
        if self.small(count) or self._settles_a_secret(self._reduced(count.form)):
            return HIDDEN
        self.assume(count)
        return count.value

    def show_total(self, *parts: Count) -> Cell:
        """Never beside a hidden part: two hidden parts that sum to 8 would both be 4."""
        cells = [self.show(part) for part in parts]
        return HIDDEN if HIDDEN in cells else sum(part.value for part in parts)

    def _store(self, number: int, form: Form) -> None:
        self._secrets[number] = form
        for unknown in form:
            self._secrets_with[unknown].add(number)

    def _reduced(self, form: Form) -> Form:
        while solved := [unknown for unknown in form if unknown in self._solved]:
            pivot = max(solved)
            form = _plus(form, self._solved[pivot], -form[pivot])
        return form

    def _settles_a_secret(self, form: Form) -> bool:
        if not form:
            return False
        pivot = max(form)
        secrets = (self._secrets[number] for number in self._secrets_with.get(pivot, ()))
        return any(
            secret.keys() == form.keys() and not _plus(secret, form, -secret[pivot] / form[pivot])
            for secret in secrets
        )
