from famrisk.analyses.base import Analysis
from famrisk.analyses.flow import compute, present
from famrisk.analyses.flow.methods import methods
from famrisk.analyses.flow.release import FlowRelease
from famrisk.family.pair_rows import pairs
from famrisk.render.page import Section

ANALYSIS = Analysis(
    steps=lambda study: [("pairs", pairs)],
    result=compute.result,
    frames=present.FRAMES,
    release=FlowRelease,
    tables=present.TABLES,
    methods=methods,
    sections=[Section(20, "flow", "Cohort flow", pages=("first", "outcome"))],
)
