"""The Cox models of one set of rows, as designs over its patterns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from famrisk.dates import age_in_days
from famrisk.family.covariates import SEXES, Coding, Variable
from famrisk.family.row_counts import RowCounts
from famrisk.family.stored_rows import StoredRows
from famrisk.family.strata import Strata
from famrisk.stats.cox.data import Model, Window
from famrisk.stats.terms import indicators

SUBGROUPS = ("sex", "proband_sex", "birth_period")


@dataclass(frozen=True)
class Part:
    """Rows, or ages of them, that get an exposure term of their own."""

    label: str
    patterns: np.ndarray  # bool
    after: float = -1.0  # ages in (after, until], in days
    until: float = np.inf


@dataclass
class Spec:
    """A model whose first terms are the exposure in each group that has an exposed event."""

    groups: list[Part]
    complete: np.ndarray  # the patterns that lack no covariate
    statuses: list[str]  # by group: "ok" where it has a term
    model: Model | None = None
    names: list[str] = field(default_factory=list)
    eventless: list[str] = field(default_factory=list)  # levels whose rows carry no weight

    def position(self, group: int) -> int:
        return self.statuses[:group].count("ok")


def _reporting_groups(spec: Spec) -> Spec:
    """The covariates' terms of such a model are never shown, so they need no robust error."""
    spec.model = spec.model and replace(spec.model, reported=spec.statuses.count("ok"))
    return spec


@dataclass(frozen=True, repr=False)
class Planner:
    """Plans models with the strata of its `rows`, and on their axis."""

    coding: Coding
    rows: StoredRows
    efron: bool

    @property
    def counts(self) -> RowCounts:
        return self.rows.counts

    def by(self, strata: Strata) -> "Planner":
        return Planner(self.coding, self.rows.by(strata), self.efron)

    def _varying(self, covariates: Sequence[str]) -> list[str]:
        return [name for name in covariates if not self.rows.strata.absorb(name)]

    def _variable(self, name: str) -> tuple[Variable, np.ndarray]:
        if name == "proband_sex":
            return Variable(name, labels=SEXES), self.coding.proband_sex
        return self.coding[name], self.coding.digits(name)

    @property
    def everyone(self) -> np.ndarray:
        return np.ones(self.coding.patterns, dtype=bool)

    def complete(self, covariates: Sequence[str]) -> np.ndarray:
        names = [*self._varying(covariates), *self.rows.strata.required]
        known = [digits < variable.levels for variable, digits in map(self._variable, names)]
        return np.all([self.everyone, *known], axis=0)

    def is_constant(self, covariates: Sequence[str]) -> bool:
        """Whether a discrete covariate has one level only. The engine finds that out for the others."""
        seen = self.complete(covariates) & (self.counts.rows > 0)
        variables = map(self._variable, self._varying(covariates))
        return any(not v.continuous and len(np.unique(digits[seen])) == 1 for v, digits in variables)

    def _status(self, group: Part, complete: np.ndarray) -> str:
        events = self.counts.events_by_pattern(group.after, group.until) * (group.patterns & complete)
        if not self.counts.rows[group.patterns].any():
            return "no_pairs"
        if not self.counts.rows[group.patterns & complete].any():
            return "no_complete_rows"
        return (
            "ok"
            if events[self.coding.exposed].any()
            else "no_exposed_events"
            if events.any()
            else "no_events"
        )

    def _covariate_terms(
        self, covariates: Sequence[str], spec: Spec
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The discrete terms by pattern, and the patterns in use.

        A level with no event has a coefficient of minus infinity, and its rows then leave every risk set.
        Leaving them out gives that limit exactly.
        """
        terms: dict[str, np.ndarray] = {}
        used = spec.complete & (self.counts.rows > 0)
        events, present = self.counts.events_by_pattern() * spec.complete, used.copy()
        for variable, digits in map(self._variable, self._varying(covariates)):
            if variable.labels is not None:
                eventful = np.flatnonzero(np.bincount(digits, events))
                terms |= indicators(variable.name, variable.labels, digits, eventful)
                idle = np.setdiff1d(digits[present], eventful)
                spec.eventless += [f"{variable.name}={variable.labels[k]}" for k in idle]
                used &= np.isin(digits, eventful)
            elif variable.numbers is not None:
                terms[variable.name] = np.append(variable.numbers, 0.0)[digits]
        return terms, used

    def _spec(self, groups: list[Part], covariates: Sequence[str], small_sample: bool = False) -> Spec:
        """For a `small_sample` interval, a group gets its term even with no exposed event."""
        complete, exposed = self.complete(covariates), self.coding.exposed
        spec = Spec(groups, complete, [self._status(group, complete) for group in groups])
        wanted = ("ok", "no_exposed_events") if small_sample else ("ok",)
        estimated = [group for group, status in zip(groups, spec.statuses, strict=True) if status in wanted]
        if not estimated:
            return spec
        terms, used = self._covariate_terms(covariates, spec)
        bands = sorted({(group.after, group.until) for group in groups})
        designs, labels = [], [group.label for group in estimated]
        for band in bands:
            exposure = [
                exposed & group.patterns & ((group.after, group.until) == band) for group in estimated
            ]
            # Exposed rows of a group with no exposed event leave too, for the same reason.
            idle = [g.patterns for g in groups if (g.after, g.until) == band and g.label not in labels]
            kept = used & (~exposed | (np.any(exposure, axis=0) & ~np.any(idle, axis=0)))
            designs.append(np.where(kept[:, None], np.column_stack([*exposure, *terms.values()]), np.nan))
        continuous = [
            variable for variable in self.coding.continuous if variable.name in self._varying(covariates)
        ]
        spec.names = labels + list(terms) + [v.name for v in continuous]
        spec.model = Model.over(
            self.rows.slots,
            designs,
            band=np.searchsorted([after for after, _ in bands[1:]], self.rows.axis.days),
            efron=self.efron,
            x_centre=np.array([variable.centre for variable in continuous], dtype=float),
            x_span=np.array([variable.span for variable in continuous], dtype=float),
            small_sample=small_sample,
        )
        return spec

    def overall(self, covariates: Sequence[str]) -> Spec:
        spec = self._spec([Part("exposed", self.everyone)], covariates, small_sample=True)
        if spec.statuses == ["ok"] and self.is_constant(covariates):
            spec.model, spec.statuses = None, ["constant_covariate"]
        return spec

    def by_groups(self, groups: list[Part], covariates: Sequence[str]) -> Spec:
        """A row may be in several of the groups."""
        return self._spec(groups, covariates)

    def by_age(self, covariates: Sequence[str], cuts: Sequence[int]) -> Spec:
        ages, days = [0, *cuts], [-1.0, *age_in_days(list(cuts)), np.inf]
        labels = [f"{low}-{high}" for low, high in zip(ages, cuts, strict=False)] + [f"{ages[-1]} and over"]
        groups = [Part(text, self.everyone, *days[i : i + 2]) for i, text in enumerate(labels)]
        return _reporting_groups(self._spec(groups, covariates))

    def by_subgroup(self, covariates: Sequence[str], name: str) -> Spec:
        variable, digits = self._variable(name)
        groups = [Part(label, digits == level) for level, label in enumerate(variable.labels or [])]
        return _reporting_groups(self._spec(groups, list(dict.fromkeys([*covariates, name]))))

    def exposure_only(self, covariates: Sequence[str] = ()) -> Model:
        """Line 0 is the unexposed and line 1 the exposed, among rows that lack no covariate or stratum.

        It is on the axis of the curves.
        """
        lines = np.where(self.complete(covariates) & (self.counts.rows > 0), self.coding.exposed, -1)
        return Model(self.rows.for_curves.slots, np.array([[0.0], [1.0]]), [Window(lines.astype(np.int32))])
