"""A few lines, however many estimates there are."""

from famrisk.analyses.overview.leading import Leading
from famrisk.render.heat_map import DISCOVERY
from famrisk.render.numbers import fixed, span
from famrisk.render.terminal import print_table
from famrisk.render.wording import TOO_FEW

_MOST_LINES = 15


def print_strongest(title: str, entries: list[Leading]) -> None:
    tested = sorted((one for one in entries if one.p_value is not None), key=lambda one: one.p_value or 0)
    lines = [
        [
            " by ".join(filter(None, [one.outcome, one.proband_outcome])),
            one.relation,
            fixed(one.rr, 2),
            span(one.ci, fixed, 2),
            f"{one.q_value:.2g}",
        ]
        for one in tested[:_MOST_LINES]
    ]
    found = sum((one.q_value or 0) < DISCOVERY for one in tested)
    notes = [f"Of {len(tested):,} tested, {found:,} have a false-discovery rate below {DISCOVERY}."]
    if too_few := {one.outcome for one in entries if one.status == TOO_FEW}:
        notes.append(f"Outcomes with too few cases: {len(too_few):,}.")
    header = ["outcome", "relation", "RR", "95% CI", "q"]
    print_table(f"{title}, the smallest p first", header, lines, labels=2, notes=notes)
