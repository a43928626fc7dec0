"""Counts for the flow and the checks, and the rows behind the checks."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from famrisk.tallies import Counts


@dataclass(repr=False)
class Audit:
    counts: Counts = field(default_factory=dict)
    problems: dict[str, pa.Table] = field(default_factory=dict)

    def count(self, name: str, rows: np.ndarray | np.integer | int) -> None:
        flags = isinstance(rows, np.ndarray) and rows.dtype == bool
        self.counts[name] = self.counts.get(name, 0) + int(np.count_nonzero(rows) if flags else np.sum(rows))

    def keep(self, name: str, rows: pa.Table) -> None:
        if len(rows):
            earlier = [self.problems[name]] if name in self.problems else []
            self.problems[name] = pa.concat_tables([*earlier, rows], promote_options="default")

    def check(self, name: str, table: pa.Table, bad: np.ndarray, prefix: str = "check") -> None:
        self.count(f"{prefix}:{name}", bad)
        if bad.any():
            self.keep(name, table.filter(bad))
