"""What a reader can work out from the counts shown so far.

Every count is a linear form in unknowns. Showing one solves for an unknown, and is refused if that would
settle a secret (a small count, or a small difference declared with `watch`) or a small sum of secrets.
"""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from itertools import count as numbered

from famrisk.disclosure.cells import Cell, Count, Form, Omission, Reason, grounds, plus

_TERMS = 4  # the longest sum of secrets that is searched for: all there can be, with a min_count of 5


def _over(top: Fraction | int, bottom: Fraction | int) -> Fraction | int:
    """Weights are nearly always whole, and ints are far quicker."""
    return top * bottom if abs(bottom) == 1 else Fraction(top) / bottom


class Ledger:
    def __init__(self, min_count: int) -> None:
        self.min_count = min_count
        self._numbers = numbered()
        self._solved: dict[int, Form] = {}  # each known form, under its highest unknown, whose weight is 1
        self._secrets: dict[int, Form] = {}
        self._sizes: dict[int, int] = {}
        self._secrets_with: dict[int, set[int]] = defaultdict(set)
        self._as_declared: dict[int, Count] = {}
        self.omissions: list[Omission] = []

    def small(self, count: Count) -> bool:
        return count.value > 0 and self.min_count > 1 and min(count.value, count.people) < self.min_count

    def count(self, value: int, people: int) -> Count:
        return self.watch(Count(value, people, {next(self._numbers): 1}))

    def watch(self, count: Count) -> Count:
        """Keep it secret if it is small. A zero is taken as known, since readers can often guess one."""
        if self.small(count):
            self.withhold(count)
        elif not count.value:
            self.assume(count)
        return count

    def withhold(self, count: Count) -> None:
        number = next(self._numbers)
        self._sizes[number] = max(1, min(count.value, count.people)) if self.small(count) else self.min_count
        self._as_declared[number] = count
        self._store(number, self._reduced(count.form))

    def omit(self, table: str, about: Mapping[str, object], reason: Reason, why: str, *counts: Count) -> None:
        """Tell the checker of rows that are left out, or that have no cell to carry the reason."""
        self.omissions.append(Omission(table, about, reason, why, counts))

    def settled(self, count: Count) -> bool:
        return not self._reduced(count.form)

    def assume(self, count: Count) -> None:
        """Take it that readers know this count, whether or not it is shown."""
        self._solve(self._reduced(count.form))

    def _solve(self, form: Form) -> None:
        if not form:
            return
        pivot = max(form)
        form = self._solved[pivot] = form if form[pivot] == 1 else plus({}, form, _over(1, form[pivot]))
        for number in self._secrets_with.pop(pivot, ()):
            secret = self._secrets[number]
            if pivot in secret:
                self._store(number, plus(secret, form, -secret[pivot]))

    def show(self, count: Count) -> Cell:
        """The value, if it is safe beside all shown before. So the order of calls is the priority."""
        if self.small(count):
            return Cell(count.value, [count], Reason.SMALL)
        form = self._reduced(count.form)
        if (secret := self._secret_settled_by(form)) or self._settles_a_sum(form):
            return Cell(count.value, [count], Reason.SETTLES, protects=secret)
        self._solve(form)
        return Cell(count.value, [count])

    def show_total(self, *parts: Count) -> Cell:
        """Never beside a hidden part: two hidden parts that sum to 8 would both be 4."""
        cells = list(map(self.show, parts))
        return cells[0] if len(cells) == 1 else grounds(*cells).beside(sum(part.value for part in parts))

    def _store(self, number: int, form: Form) -> None:
        self._secrets[number] = form
        for unknown in form:
            self._secrets_with[unknown].add(number)

    def _reduced(self, form: Form) -> Form:
        while solved := [unknown for unknown in form if unknown in self._solved]:
            pivot = max(solved)
            form = plus(form, self._solved[pivot], -form[pivot])
        return form

    def _holders(self, unknown: int) -> list[int]:
        return [number for number in self._secrets_with.get(unknown, ()) if unknown in self._secrets[number]]

    def _secret_settled_by(self, form: Form) -> Count | None:
        if not form:
            return None
        pivot = max(form)
        for number in sorted(self._holders(pivot)):
            secret = self._secrets[number]
            if secret.keys() == form.keys() and not plus(secret, form, _over(-secret[pivot], form[pivot])):
                return self._as_declared[number]
        return None

    def _settles_a_sum(self, form: Form) -> bool:
        if not form or not all(unknown in self._secrets_with for unknown in form):
            return False
        signed = [plus({}, form, sign) for sign in (1, -1)]
        return any(self._is_small_sum(one, self.min_count, _TERMS) for one in signed)

    def _is_small_sum(self, form: Form, room: int, terms: int) -> bool:
        """Whether secrets add up to the form, with fewer people than `room` among them."""
        if not form or not terms:
            return not form
        # Some term must hold each unknown with the form's sign, so follow the unknown with the fewest.
        fewest: list[int] | None = None
        for unknown, weight in form.items():
            holders = [
                number
                for number in self._holders(unknown)
                if self._sizes[number] < room and (self._secrets[number][unknown] > 0) == (weight > 0)
            ]
            if not holders:
                return False
            fewest = min(fewest or holders, holders, key=len)
        distinct = {
            frozenset(self._secrets[n].items()): n
            for n in sorted(fewest or (), key=self._sizes.__getitem__, reverse=True)
        }
        return any(
            self._is_small_sum(plus(form, self._secrets[n], -1), room - self._sizes[n], terms - 1)
            for n in distinct.values()
        )
