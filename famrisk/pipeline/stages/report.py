"""Write results.json and export/."""

import json

from famrisk.pipeline.assemble import assemble
from famrisk.pipeline.context import Run
from famrisk.pipeline.publish import publish


def report(run: Run) -> None:
    from famrisk.report.export import build_export

    results = assemble(run)
    publish(run.out, run.work, build_export(results), json.dumps(results, indent=1, allow_nan=False).encode())
    run.found["results"] = results
    run.clear_checkpoints(keep_current=True)
