"""Look up children's parents: multiple births, grandparent couples, and the pedigree's checks."""

import numpy as np
import pyarrow as pa

from famrisk.columns import find, order_by, pick, run_starts, take, values, with_columns
from famrisk.dates import NEVER
from famrisk.family.groupings import couple_keys
from famrisk.registry.audit import Audit

IDENTITY = ["key", "label", "mother", "father", "birth"]  # what a parent lends, and a problem file shows


def mark_multiple_births(children: pa.Table) -> pa.Table:
    """Add `multiple`, and sort by mother. All of a mother's children must be here."""
    birth = np.where(values(children, "may_be_twin"), values(children, "birth"), NEVER)
    order = order_by(values(children, "mother"), birth, values(children, "key"))
    children, birth = take(children, order), birth[order]
    mother = values(children, "mother")
    together = (
        ~run_starts(mother)[1:]
        & (mother[1:] != 0)
        & (birth[1:] != NEVER)
        & (np.diff(birth.astype(np.int64)) <= 1)
    )
    multiple = np.zeros(len(children), dtype=bool)
    multiple[1:] |= together
    multiple[:-1] |= together
    return with_columns(children, multiple=multiple)


def _families(group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The known values, and how many rows share each."""
    ordered = np.sort(group)
    starts = np.flatnonzero(run_starts(ordered))
    known = ordered[starts] != 0
    return ordered[starts][known], np.diff(starts, append=len(group))[known]


def largest_size(group: np.ndarray) -> int:
    return int(_families(group)[1].max(initial=0))


def largest_family(table: pa.Table, column: str, limit: int, audit: Audit) -> int:
    """The most rows that share a known value of `column`. Families above the limit are a problem."""
    group = values(table, column)
    families, sizes = _families(group)
    if len(oversized := families[sizes > limit]):
        shown = table.select([name for name in table.column_names if name in IDENTITY])
        audit.check("oversized_family", shown, np.isin(group, oversized), prefix="rows")
    return int(sizes.max(initial=0))


def add_parent(
    children: pa.Table, role: str, parents: pa.Table, histories: pa.Table, further: bool, audit: Audit
) -> pa.Table:
    """Add `<role>_couple`, `<role>_birth` and `<role>_history_<i>` from tables in order of key.

    `further` adds what only the further relations need: the grandparents, and who is in the cohort.
    """
    key, birth, parent = (values(children, name) for name in ("key", "birth", role))
    found = find(values(parents, "key"), parent)
    grandmother, grandfather = (pick(values(parents, name), found, 0) for name in ("mother", "father"))
    parent_birth = pick(values(parents, "birth"), found, NEVER)
    shown = children.select(IDENTITY)
    own_grandparent = (grandmother == key) | (grandfather == key)
    younger = (parent_birth != NEVER) & (parent_birth >= birth)
    for name, bad in (("own_grandparent", own_grandparent), ("parent_younger_than_child", younger)):
        # A child counts once, though both parents be at fault.
        audit.check(name, shown, bad & ~values(children, name) if name in children.column_names else bad)
    added = {
        f"{role}_couple": couple_keys(grandmother, grandfather),
        f"{role}_birth": np.where(younger, NEVER, parent_birth),
        "own_grandparent": own_grandparent,
        "parent_younger_than_child": younger,
    }
    if further:
        added |= {f"{role}_mother": grandmother, f"{role}_father": grandfather}
        added[f"{role}_in_cohort"] = pick(values(parents, "cohort"), found, False)
    diagnosed = find(values(histories, "key"), parent) if histories.num_columns > 1 else found
    for name in histories.column_names[1:]:
        added[f"{role}_{name}"] = pick(values(histories, name), diagnosed, NEVER) < birth
    return with_columns(children, **added)


def check_both_roles(children: pa.Table, mothers: np.ndarray, audit: Audit) -> None:
    """Count the fathers of these children who are among the sorted `mothers` too."""
    father = values(children, "father")
    both = find(mothers, father)[1] & (father != 0)
    audit.check("mother_and_father", children.select(IDENTITY), both, prefix="rows")
    audit.count("check:mother_and_father", len(np.unique(father[both])))


def mother_links(members: pa.Table) -> np.ndarray:
    """(links, 2): mothers who have a child with the same father. All of a father's children must be here."""
    father, mother = values(members, "father"), values(members, "mother")
    known = np.flatnonzero((father != 0) & (mother != 0))
    order = known[np.argsort(couple_keys(mother, father)[known])]
    order = order[np.argsort(father[order], kind="stable")]
    linked = np.flatnonzero(~run_starts(father[order]) & run_starts(mother[order]))
    return np.column_stack([mother[order[linked - 1]], mother[order[linked]]])


def kindreds(links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The linked mothers in order, and the smallest mother that a chain of links joins each one to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    mothers, ends = np.unique(links.ravel(), return_inverse=True)
    graph = coo_array((np.ones(len(links)), (ends[0::2], ends[1::2])), shape=(len(mothers), len(mothers)))
    component = connected_components(graph, directed=False)[1]
    return mothers, mothers[np.unique(component, return_index=True)[1]][component]
