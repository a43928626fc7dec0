"""Figures that are written straight to SVG, against Matplotlib's."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from famrisk.analyses import export, pages
from famrisk.analyses.base import analyses
from famrisk.analyses.findings import Findings
from famrisk.render.drawing import Sheet, sketching

SVG = "{http://www.w3.org/2000/svg}"


def texts(root):
    return sorted(node.text for node in root.iter(f"{SVG}text"))


def corners(nodes):
    pairs = [pair for node in nodes for pair in re.findall(r"[ML] ?([\d.-]+) ([\d.-]+)", node.get("d"))]
    return np.array(pairs, dtype=float)


def test_every_figure_of_an_outcome_has_the_same_words_and_lines(ordinary):
    found, compared = Findings(ordinary.results), 0
    about, tables = export.about_of(found), export.released(found).tables
    for folder in (name for name in analyses() if name != "descriptive"):
        with sketching():
            sketches = pages._drawn(about, tables, folder, "asd")
        for name, content in sketches.items():
            ours, theirs = map(ElementTree.fromstring, (content, ordinary.files[name]))
            assert texts(ours) == texts(theirs), name
            lines = [g for g in theirs.iter(f"{SVG}g") if g.get("id", "").startswith("line2d")]
            expected = corners(path for line in lines for path in line.findall(f"{SVG}path") if path.get("d"))
            drawn = corners(path for path in ours.findall(f"{SVG}path"))
            assert abs(expected[:, None] - drawn).max(axis=2).min(axis=1).max() < 0.06, name
            compared += 1
    assert compared >= 8


def test_a_sketch_refuses_what_it_cannot_draw():
    with sketching():
        sheet = Sheet(2, "Title")
    sheet.axes(1, 0.5, 2, 1).plot([0, 1], [0, 1], color="red")
    with pytest.raises(TypeError):
        sheet.files()
