"""Match the sites' estimates and settings, and pool."""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from famrisk.analyses.pool.kinds import KINDS, Kind
from famrisk.analyses.pool.reading import Entry, Export, Labels
from famrisk.analyses.pool.result import Difference, Group, Pool, Site
from famrisk.render.wording import TOO_FEW, listed
from famrisk.stats.pooling import pool

_ABSENT = Entry("not_in_the_export")
_MIN_COUNT = "report.min_count"
_MOST_KEYS = 8  # that a warning names
_CAUTIONS = {
    "profile": "Some heritabilities of {} have no bootstrap, so their errors come from profile intervals, "
    "which run narrow.",
    "bound": "Some shares of variance of {} have an interval that meets 0 or 1. Their errors are rough, and "
    "a mean of estimates that cannot pass a bound leans away from it.",
}


def _broader(labels: Labels) -> list[Labels]:
    """A row whose last labels are blank, such as a hidden outcome's, stands for all its estimates."""
    return [labels[:kept] + ("",) * (len(labels) - kept) for kept in range(len(labels), 0, -1)]


def _nested(keys: list[Labels]) -> list[Labels]:
    """In the order in which they were met, but with those that begin alike together."""
    met: dict[Labels, int] = {}
    return sorted(keys, key=lambda key: [met.setdefault(key[: n + 1], len(met)) for n in range(len(key))])


def _groups(kind: Kind, exports: list[Export]) -> Iterator[Group]:
    tables = {export.site: export.entries[kind.name] for export in exports}
    keys = dict.fromkeys(labels for table in tables.values() for labels in table)
    covered = {wide for labels in keys for wide in _broader(labels) if wide != labels}
    for labels in _nested([labels for labels in keys if labels not in covered]):
        entries = {
            site: next((table[key] for key in _broader(labels) if key in table), _ABSENT)
            for site, table in tables.items()
        }
        statuses = {entry.status for entry in entries.values()}
        # The E model estimates nothing, and theta is no share of the variance.
        unwanted = kind.is_share and (labels[1] == "E" or labels[2] == "theta")
        if unwanted or statuses <= {"not_applicable", TOO_FEW, _ABSENT.status}:
            continue
        used = np.array([(entry.value, entry.se) for entry in entries.values() if entry.status == "ok"])
        yield Group(kind, labels, entries, pool(used[:, 0], used[:, 1]) if len(used) else None)


def _meaning(value: str | None) -> str | None:
    """The order of a list decides nothing, and what is empty or off is not set."""
    if value and value.startswith("["):
        try:
            return repr(sorted(map(str, found))) if (found := json.loads(value)) else None
        except (ValueError, RecursionError):
            return value
    return None if value == "false" else value


def _differences(exports: list[Export]) -> Iterator[Difference]:
    known = {export.site: export.settings for export in exports if export.settings is not None}
    keys = dict.fromkeys(key for settings in known.values() for key in settings)
    for key in (key for key in keys if not key.startswith("report.")):  # disclosure rules are each site's own
        values = {site: settings.get(key) for site, settings in known.items()}
        meanings = {site: _meaning(value) for site, value in values.items()}
        if len(set(meanings.values())) == 1:
            continue
        # The standard is what most sites have, of those that left the key as their plan has it.
        planned = [meanings[one.site] for one in exports if one.site in known and key not in one.overridden]
        (usual, most), *others = Counter(planned or meanings.values()).most_common()
        tied = bool(others) and others[0][1] == most
        yield Difference(key, values, [site for site in known if tied or meanings[site] != usual])


def _of_sites(exports: list[Export], sites: list[Site]) -> Iterator[str]:
    for site in (site for site in sites if site.differs):
        more = [f"{len(site.differs) - _MOST_KEYS} more"] * (len(site.differs) > _MOST_KEYS)
        keys = listed(site.differs[:_MOST_KEYS] + more)
        yield f"The settings of {site.site} differ from another site's in {keys}."
    if unknown := [site.site for site in sites if not site.settings_known]:
        yield (
            f"No settings are recorded for {listed(unknown)}, so they were not compared. Read the methods "
            "in each report, or have the site run `famrisk report` with this release."
        )
    for export in (export for export in exports if export.withdrawn):
        yield f"The export of {export.site} lists {listed(export.withdrawn)}, which it does not hold."
    for first, second in combinations(exports, 2):
        shown = any(entry.status == "ok" for table in first.entries.values() for entry in table.values())
        if shown and first.entries == second.entries:
            yield f"{first.site} and {second.site} have the very same estimates. Is one export named twice?"


def _of_estimates(groups: list[Group]) -> Iterator[str]:
    entries = [(site, entry) for group in groups for site, entry in group.entries.items()]

    def sites(**wanted: str) -> list[str]:
        return list(dict.fromkeys(s for s, entry in entries if wanted.items() <= vars(entry).items()))

    if hiding := sites(status="hidden"):
        yield (
            f"Hidden estimates of {listed(hiding)} are left out. An estimate is hidden when few relatives "
            "are affected, and so more often when it is low: the pool of the others may be too high."
        )
    if lacking := sites(status="no_standard_error"):
        yield f"Some estimates of {listed(lacking)} have no standard error, and are left out."
    if refitted := list(dict.fromkeys(site for site, entry in entries if entry.left_out)):
        yield f"Some heritabilities of {listed(refitted)} were fitted without a relation that had few pairs."
    yield from (
        text.format(listed(found))
        for source, text in _CAUTIONS.items()
        if (found := sites(error_from=source))
    )
    if not any(len(group.having("ok")) > 1 for group in groups):
        yield "No estimate comes from two sites. Outcomes are matched by name: check that the names agree."


def combine(exports: list[Export]) -> Pool:
    groups = [group for kind in KINDS for group in _groups(kind, exports)]
    differences = list(_differences(exports))
    sites = [
        Site(
            site=export.site,
            min_count=(export.settings or {}).get(_MIN_COUNT),
            settings_known=export.settings is not None,
            overridden=export.overridden,
            differs=[found.key for found in differences if export.site in found.sites],
        )
        for export in exports
    ]
    return Pool(sites, groups, differences, [*_of_sites(exports, sites), *_of_estimates(groups)])
