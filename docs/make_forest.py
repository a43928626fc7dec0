"""Remake docs/forest.svg: run `famrisk demo`, then `python docs/make_forest.py famrisk-demo`."""

import sys
from pathlib import Path

from famrisk import load_results
from famrisk.report.disclosure import check
from famrisk.report.drawing import styled
from famrisk.report.figures import forest
from famrisk.report.grids import select

rows = select(check(load_results(sys.argv[1]))["recurrence"], design="all_pairs")
with styled():
    sheet = forest(rows, "SIMULATED DATA: relative recurrence risk in famrisk's demo")
    Path(__file__).with_name("forest.svg").write_bytes(sheet.files()["svg"])
