"""Three generations with random mating: grandparents, parents, and children born in the cohort's years."""

from dataclasses import dataclass, fields

import numpy as np

from famrisk.dates import DAYS_PER_YEAR as YEAR
from famrisk.dates import day_number
from famrisk.simulate.settings import BORN_FROM, BORN_TO

UNKNOWN = -1
_CHILDREN_PER_FOUNDER_COUPLE = 2.42
_SIBSHIP = [0.14, 0.38, 0.27, 0.12, 0.055, 0.035]  # shares of 1, 2, ... children among the grandparents
_FIRST_UNION = [0.22, 0.47, 0.22, 0.06, 0.02, 0.01]
_SECOND_UNION = [0.6, 0.32, 0.08]
_PARTNERED, _REPARTNERED = 0.93, 0.16
_TWIN_BIRTHS, _MZ_SHARE = 0.0125, 0.32


@dataclass
class People:
    """Parents and twins are positions in these same arrays; a parent stands before its child."""

    mother: np.ndarray
    father: np.ndarray
    birth: np.ndarray
    male: np.ndarray
    twin: np.ndarray  # the co-twin, or UNKNOWN
    identical: np.ndarray
    generation: np.ndarray

    def __len__(self) -> int:
        return len(self.birth)

    def then(self, others: "People") -> "People":
        return People(
            *(np.concatenate([getattr(self, f.name), getattr(others, f.name)]) for f in fields(self))
        )


def _singletons(
    mother: np.ndarray, father: np.ndarray, birth: np.ndarray, male: np.ndarray, generation: int
) -> People:
    n = len(birth)
    return People(
        mother,
        father,
        birth.astype(np.int32),
        male,
        np.full(n, UNKNOWN),
        np.zeros(n, bool),
        np.full(n, generation),
    )


def _sizes(random: np.random.Generator, shares: list[float], count: int) -> np.ndarray:
    return random.choice(np.arange(1, len(shares) + 1), count, p=shares)


def _births(random: np.random.Generator, mother: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Birth days for children listed by mother, from each one's mother's first birth onwards."""
    elapsed = ((0.95 + random.gamma(2.0, 1.0, len(mother))) * YEAR).cumsum()
    return first + elapsed - elapsed[np.searchsorted(mother, mother)]


def _older_generations(random: np.random.Generator, couples: int) -> People:
    start = day_number(BORN_FROM) + random.uniform(-32, -8, couples) * YEAR  # of childbearing
    woman = start - random.normal(25, 3.5, couples).clip(17, 36) * YEAR
    man = woman - random.normal(2.5, 3, couples).clip(-1, 12) * YEAR
    nobody = np.full(2 * couples, UNKNOWN)
    founders = _singletons(nobody, nobody, np.concatenate([woman, man]), np.arange(2 * couples) >= couples, 0)
    mother = np.repeat(np.arange(couples), _sizes(random, _SIBSHIP, couples))
    birth = _births(random, mother, start[mother])
    mother, birth = mother[birth < day_number(BORN_FROM)], birth[birth < day_number(BORN_FROM)]
    return founders.then(_singletons(mother, mother + couples, birth, random.random(len(birth)) < 0.5, 1))


def _match(
    random: np.random.Generator, people: People, women: np.ndarray, men: np.ndarray, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pair a share of them off, with partners of about the same age and never siblings."""
    count = random.binomial(min(len(women), len(men)), share)

    def chosen(group: np.ndarray) -> np.ndarray:
        group = random.permutation(group)[:count]
        return group[np.argsort(people.birth[group] + random.normal(0, 2.5 * YEAR, count))]

    women, men = chosen(women), chosen(men)
    unrelated = people.mother[women] != people.mother[men]
    return women[unrelated], men[unrelated]


def _children(random: np.random.Generator, people: People, wanted: int) -> People:
    parents = np.flatnonzero(people.generation == 1)
    first = _match(random, people, parents[~people.male[parents]], parents[people.male[parents]], _PARTNERED)
    second = _match(random, people, *first, _REPARTNERED)
    sizes = np.concatenate(
        [_sizes(random, _FIRST_UNION, len(first[0])), _sizes(random, _SECOND_UNION, len(second[0]))]
    )
    mother, father = (np.repeat(np.concatenate(both), sizes) for both in zip(first, second, strict=True))
    order = np.argsort(mother, kind="stable")
    mother, father = mother[order], father[order]
    begins = people.birth + random.normal(26.5, 4, len(people)).clip(17, 39) * YEAR
    birth = _births(random, mother, begins[mother]).astype(np.int32)
    possible = (birth - people.birth[mother] < 47 * YEAR) & (birth - people.birth[father] > 16 * YEAR)
    born = np.flatnonzero(possible & (birth >= day_number(BORN_FROM)) & (birth <= day_number(BORN_TO)))

    born = np.repeat(born, 1 + (random.random(len(born)) < _TWIN_BIRTHS))[:wanted]
    children = _singletons(mother[born], father[born], birth[born], random.random(len(born)) < 0.514, 2)
    elder = np.flatnonzero(born[:-1] == born[1:])
    children.twin[elder], children.twin[elder + 1] = len(people) + elder + 1, len(people) + elder
    identical = elder[random.random(len(elder)) < _MZ_SHARE]
    children.identical[identical] = children.identical[identical + 1] = True
    children.male[identical + 1] = children.male[identical]
    return children


def pedigree(random: np.random.Generator, children: int) -> People:
    """Exactly this many children, with their parents and grandparents and those people's siblings."""
    couples = int(children / _CHILDREN_PER_FOUNDER_COUPLE) + 3
    while True:
        older = _older_generations(random, couples)
        youngest = _children(random, older, children)
        if len(youngest) == children:
            return older.then(youngest)
        couples = int(couples * 1.03) + 1
