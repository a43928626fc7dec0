"""Whose count it is, and which others it nests with. Outcomes that share no code cost each other nothing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from famrisk.study.outcomes import Definition, code_range, overlap

Value = TypeVar("Value")


class Disease(NamedTuple):
    """Two are one only when all their rules are. Codes that nest make their counts guard the difference."""

    codes: frozenset[tuple[str, str]] = frozenset()  # each one's first and last prefix
    rules: str = ""  # empty when a list of prefixes says it all

    @classmethod
    def of(cls, definition: Definition, excluding: list[Definition]) -> "Disease":
        codes = frozenset(map(code_range, definition.all_codes))
        plain = definition.is_plain and not excluding
        return cls(codes, "" if plain else repr([one.identity for one in (definition, *excluding)]))

    def __or__(self, other: "Disease") -> "Disease":
        return Disease(self.codes | other.codes, self.rules + other.rules)


ANY = Disease()


def covered(narrow: Disease, wide: Disease) -> bool:
    """Whether the first may lie within the second. With rules that cannot be told, so overlapping will do."""
    if not narrow.rules and not wide.rules:
        prefixes = tuple(prefix for prefix, _ in wide.codes)
        return all(code.startswith(prefixes) for code, _ in narrow.codes)
    return all(any(overlap(one, other) for other in wide.codes) for one in narrow.codes)


class Scope(NamedTuple):
    """Counts of one name nest as their scopes do."""

    codes: Disease = ANY
    proband_codes: Disease = ANY
    older_only: bool = False
    complete_only: bool = False

    def within(self, other: "Scope") -> bool:
        return (
            self.older_only >= other.older_only
            and self.complete_only >= other.complete_only
            and covered(self.codes, other.codes)
            and covered(self.proband_codes, other.proband_codes)
        )

    def nests(self, other: "Scope") -> bool:
        return self.within(other) or other.within(self)


def _overlapping(diseases: set[Disease]) -> dict[Disease, set[Disease]]:
    found = {one: {one, ANY} for one in diseases}
    ranges = sorted(((code, one) for one in diseases for code in one.codes), key=lambda both: both[0])
    for place, (code, one) in enumerate(ranges):
        for later in range(place + 1, len(ranges)):
            if not overlap(code, ranges[later][0]):
                break  # those that follow start later still
            found[one].add(ranges[later][1])
            found[ranges[later][1]].add(one)
    return found | {ANY: {*diseases, ANY}}


class Nesting:
    """Which scopes nest, settled once for each and not for each of its counts."""

    def __init__(self, diseases: Iterable[Disease]) -> None:
        self.overlapping = _overlapping(set(diseases))
        self._met: dict[Disease, dict[Disease, list[Scope]]] = defaultdict(dict)  # by person's and proband's
        self._nested: dict[Scope, set[Scope]] = {}

    def of(self, scope: Scope) -> set[Scope]:
        """Of the scopes met so far, those that nest with this one. It is among them."""
        if scope not in self._nested:
            own = self._nested[scope] = set()
            self._met[scope.codes].setdefault(scope.proband_codes, []).append(scope)
            for other in filter(scope.nests, self._candidates(scope)):
                own.add(other)
                self._nested[other].add(scope)
        return self._nested[scope]

    def _candidates(self, scope: Scope) -> Iterator[Scope]:
        probands = self.overlapping[scope.proband_codes]
        for codes in self.overlapping[scope.codes]:
            met = self._met[codes]
            for proband in met.keys() & probands:
                yield from met[proband]

    def by_any_proband(self, scope: Scope) -> set[Scope]:
        """Those that differ from this one at most in the proband's disease."""
        return {scope._replace(proband_codes=proband) for proband in self._met[scope.codes]}


class Scoped(Generic[Value]):
    """Values by their scopes. They are given back in the order in which they came, as that is their rank."""

    def __init__(self, nesting: Nesting) -> None:
        self._nesting = nesting
        self._values: list[tuple[Scope, Value]] = []
        self._places: dict[Scope, tuple[int, ...]] = {}

    def add(self, scope: Scope, value: Value) -> Value:
        self._nesting.of(scope)
        self._places[scope] = (*self._places.get(scope, ()), len(self._values))
        self._values.append((scope, value))
        return value

    def get(self, scope: Scope) -> Value | None:
        """The first of this scope."""
        places = self._places.get(scope)
        return self._values[places[0]][1] if places else None

    def __getitem__(self, scope: Scope) -> Value:
        return self._values[self._places[scope][0]][1]

    def items(self) -> list[tuple[Scope, Value]]:
        return self._values

    def among(self, scopes: set[Scope]) -> list[tuple[Scope, Value]]:
        places = [place for scope in self._places.keys() & scopes for place in self._places[scope]]
        return [self._values[place] for place in sorted(places)]

    def nested_with(self, scope: Scope) -> list[tuple[Scope, Value]]:
        return self.among(self._nesting.of(scope))
