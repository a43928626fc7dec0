"""What export/ may say of a run besides its tables. Nothing else of the settings or the inputs leaves."""

import re
from dataclasses import dataclass

from famrisk.report.counts import Record, Row
from famrisk.report.methods import day, methods


@dataclass(frozen=True)
class About:
    title: str
    outcomes: list[str]
    proband_codes: dict[str, list[str] | None]
    designs: list[str]  # the first is the main one
    model: str  # the fullest
    min_count: int
    resampled: bool
    cohort: str
    methods: list[str]
    provenance: dict[str, str]
    inputs: list[Row]

    @classmethod
    def of(cls, results: Record) -> "About":
        made, settings = results["provenance"], results["provenance"]["settings"]
        dates = {name: day(text) for name, text in settings["cohort"].items()}
        return cls(
            title=settings["report"]["title"] or "Familial recurrence risk",
            outcomes=list(settings["outcomes"]),
            proband_codes={name: given["proband_codes"] for name, given in settings["outcomes"].items()},
            designs=sorted(settings["model"]["designs"], key=lambda design: design != "all_pairs"),
            model="adjusted" if settings["model"]["covariates"] else "crude",
            min_count=settings["report"]["min_count"],
            resampled=settings["bootstrap"]["replicates"] > 0,
            cohort="Born {born_from} to {born_to}; followed {follow_from} to {follow_to}".format(**dates),
            methods=methods(made),
            provenance={
                "Run": f"{day(made['created'])}, {made['created'][11:16]} UTC",
                "famrisk": f"{made['famrisk']} (code {made['code']})",
                "Python": f"{made['python']} on {made['platform']}",
                "Libraries": ", ".join(f"{name} {version}" for name, version in made["libraries"].items()),
            },
            inputs=[
                {
                    "file": re.split(r"[/\\]", found["file"].split("?")[0].rstrip("/\\"))[-1],
                    "sha256": (found.get("sha256") or "")[:12] or None,
                }
                for found in made["inputs"]
            ],
        )
