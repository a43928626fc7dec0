"""Liability, and the diagnoses that follow from it."""

import numpy as np
from scipy.special import ndtri

from famrisk.dates import DAYS_PER_YEAR as YEAR
from famrisk.dates import NEVER
from famrisk.hashing import mix_pair
from famrisk.simulate.pedigree import UNKNOWN, People
from famrisk.simulate.settings import Truth

_ONSET_SCALE, _ONSET_SHAPE = 11 * YEAR, 1.7  # a Weibull age at diagnosis, whatever the liability


def _shared(random: np.random.Generator, groups: np.ndarray, founder: np.ndarray) -> np.ndarray:
    """One standard normal value for each group, and one for each founder."""
    distinct, group = np.unique(groups, return_inverse=True)
    return np.where(founder, random.normal(size=len(groups)), random.normal(size=len(distinct))[group])


def liability(random: np.random.Generator, people: People, truth: Truth) -> np.ndarray:
    """Standard normal. Genes pass down; dominance is a quarter shared by full siblings; a mother's children
    share their environment.
    """
    founder = people.mother == UNKNOWN
    additive = random.normal(size=len(people))
    for generation in (1, 2):
        born = np.flatnonzero(people.generation == generation)
        midparent = (additive[people.mother[born]] + additive[people.father[born]]) / 2
        additive[born] = midparent + np.sqrt(0.5) * additive[born]
    couple = _shared(random, mix_pair(people.mother, people.father), founder)
    dominance = 0.5 * couple + np.sqrt(0.75) * random.normal(size=len(people))
    genetic = np.sqrt(truth.a2) * additive + np.sqrt(truth.d2) * dominance
    copies = np.flatnonzero(people.identical & (people.twin < np.arange(len(people))))
    genetic[copies] = genetic[people.twin[copies]]
    own = np.sqrt(max(0.0, 1 - truth.a2 - truth.d2 - truth.c2)) * random.normal(size=len(people))
    return genetic + np.sqrt(truth.c2) * _shared(random, people.mother, founder) + own


def onsets(random: np.random.Generator, people: People, end: np.ndarray, truth: Truth) -> np.ndarray:
    """The day of each person's first diagnosis, or NEVER when there is none by `end`."""
    threshold = -ndtri(np.array(truth.by_sex))[people.male.astype(int)]
    cases = np.flatnonzero(liability(random, people, truth) > threshold)
    followed = end[cases] - people.birth[cases]
    reach = -np.expm1(-((followed / _ONSET_SCALE) ** _ONSET_SHAPE)) if truth.complete else 1.0
    age = np.ceil(_ONSET_SCALE * (-np.log1p(-random.random(len(cases)) * reach)) ** (1 / _ONSET_SHAPE))
    onset = np.full(len(people), NEVER, dtype=np.int32)
    seen = (age <= followed) | truth.complete
    onset[cases[seen]] = (people.birth[cases] + np.minimum(age, followed))[seen]
    return onset
