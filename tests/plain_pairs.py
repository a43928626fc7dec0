"""The cohort, relations and rows by plain loops over people, to check the pipeline against."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from itertools import permutations


@dataclass
class Person:
    id: object
    mother_id: object = None
    father_id: object = None
    birth_date: date | None = None
    sex: str | None = None
    death_date: date | None = None
    emigration_date: date | None = None
    immigration_date: date | None = None
    last_seen_date: date | None = None
    zygosity: str | None = None
    diagnoses: list = field(default_factory=list)  # (date, code)


class PlainStudy:
    def __init__(self, people, born_from, born_to, follow_from, follow_to):
        self.people = {person.id: person for person in people}
        self.cohort = [p for p in people if p.birth_date and born_from <= p.birth_date <= born_to]
        self.follow_from, self.follow_to = follow_from, follow_to

    def start(self, p):
        return max(day for day in (p.birth_date, p.immigration_date, self.follow_from) if day)

    def end(self, p):
        return min(day for day in (p.death_date, p.emigration_date, p.last_seen_date, self.follow_to) if day)

    def onset(self, p, codes):
        days = [day for day, code in p.diagnoses if code.startswith(tuple(codes))]
        return min((day for day in days if p.birth_date <= day <= self.end(p)), default=None)

    @staticmethod
    def together(a, b):
        dated = a.birth_date and b.birth_date
        return (
            a.mother_id
            and a.mother_id == b.mother_id
            and dated
            and abs((a.birth_date - b.birth_date).days) <= 1
        )

    def grandparents(self, p):
        """Known couples, the mother's parents first."""
        parents = [self.people.get(parent) for parent in (p.mother_id, p.father_id)]
        return [(x.mother_id, x.father_id) for x in parents if x and x.mother_id and x.father_id]

    def relation(self, proband, person):
        """The relation and the family. A pair of siblings that fits no relation has no family."""
        mother, father = person.mother_id, person.father_id
        same_mother, same_father = (
            mother and mother == proband.mother_id,
            father and father == proband.father_id,
        )
        if self.together(proband, person):
            opposite = {proband.sex, person.sex} == {"M", "F"}
            if proband.zygosity == person.zygosity == "MZ" and not opposite:
                return "mz_twins", mother
            return (
                ("dz_twins", mother)
                if opposite or proband.zygosity == person.zygosity == "DZ"
                else ("unfit", None)
            )
        if same_mother and same_father:
            return "full_siblings", (mother, father)
        if same_mother:
            return ("maternal_half_siblings", mother) if father and proband.father_id else ("unfit", None)
        if same_father:
            return ("paternal_half_siblings", father) if mother and proband.mother_id else ("unfit", None)
        shared = [couple for couple in self.grandparents(person) if couple in self.grandparents(proband)]
        return ("cousins", shared[0]) if shared else (None, None)

    def unordered(self):
        counts = Counter(self.relation(a, b)[0] for a, b in permutations(self.cohort, 2))
        return {name: count // 2 for name, count in counts.items() if name}

    def pairs(self, design):
        for person in self.cohort:
            multiple = any(
                self.together(person, other) for other in self.people.values() if other is not person
            )
            families = {}
            for proband in self.cohort:
                relation, family = self.relation(proband, person)
                if proband is not person and family and (relation.endswith("twins") or not multiple):
                    families.setdefault((relation, family), []).append(proband)
            for (relation, family), probands in families.items():
                if design == "older_exposes_younger":
                    older = [
                        p for p in probands if p.birth_date < person.birth_date and "twins" not in relation
                    ]
                    probands = sorted(older, key=lambda p: (p.birth_date, p.id))[:1]
                yield from ((relation, family, proband, person) for proband in probands)

    def rows(self, design, codes, proband_codes=None):
        """{(relation, proband, person, entry, exit, exposed, event): family}"""
        rows = {}
        for relation, family, proband, person in self.pairs(design):
            onset, exposure = self.onset(person, codes), self.onset(proband, proband_codes or codes)
            stop = onset or self.end(person)
            spans = [
                (max(self.start(person), self.start(proband)), min(stop, exposure or self.end(proband)), 0)
            ]
            if exposure:
                spans.append((max(self.start(person), exposure), stop, 1))
            for entry, exit, exposed in spans:
                ages = (entry - person.birth_date).days, (exit - person.birth_date).days
                if entry < exit:
                    rows[relation, proband.id, person.id, *ages, exposed, int(exit == onset)] = family
        return rows
