"""Many diagnoses are worked on in slices, and that changes nothing."""

import pandas as pd

from famrisk.family import onsets
from tests.studies import check, pair_rows, simulated

SETTINGS = """
[outcomes.asd]
codes = ["F84", "299"]
min_records = 2
[outcomes.other]
codes = ["B", "B01"]
exclude = ["asd"]
min_age = 3
[parent_history.history]
codes = ["A-S"]
[model]
relations = ["full_siblings"]
covariates = ["history"]
"""


def test_slices_change_neither_the_rows_nor_the_counts(tmp_path, monkeypatch):
    found = []
    for size in (10**6, 150):
        monkeypatch.setattr(onsets, "_SLICE", size)
        study = simulated(tmp_path / str(size), 1000, SETTINGS, disorders=3)
        found.append((check(study), pair_rows(study)))
    (counts, rows), (sliced_counts, sliced_rows) = found
    assert counts["flow"]["diagnoses"]["used"] > 2 * 150 and sliced_counts == counts
    assert rows.groupby("outcome").event.sum().min() > 10 and rows.history.nunique() == 2
    pd.testing.assert_frame_equal(sliced_rows, rows)
