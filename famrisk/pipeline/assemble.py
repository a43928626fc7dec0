"""Put the stages' findings together as the contents of results.json."""

import copy
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from famrisk._version import __version__
from famrisk.pairs.sets import RowSet, row_sets
from famrisk.pipeline import accounting
from famrisk.pipeline.cautions import cautions
from famrisk.pipeline.context import Run
from famrisk.pipeline.fingerprint import code_version
from famrisk.pipeline.replicates import Draws
from famrisk.pipeline.stages.fit import EXPOSURES
from famrisk.registry.files import shown
from famrisk.report.results import FORMAT
from famrisk.result import plain
from famrisk.stats.cox.bootstrap import describe
from famrisk.stats.resample import percentile_interval

Record = dict[str, Any]

_LIBRARIES = ("numpy", "scipy", "numba", "pyarrow", "dask", "distributed", "prefect")
_TABLES = ("recurrence", "rates", "incidence", "age_bands", "subgroups")


def _without_secrets(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_secrets(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_secrets(item) for item in value]
    return shown(value) if isinstance(value, str) else value


def _provenance(run: Run) -> Record:
    return {
        "famrisk": __version__,
        "code": code_version(),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "libraries": {name: version(name) for name in _LIBRARIES},
        "settings": _without_secrets(run.study.model_dump(mode="json")),
        "inputs": run.found["inputs"],
        "stages": run.stages,
    }


def _add_bootstrap(tables: dict[str, list[Record]], draws: Draws | None, wanted: bool) -> None:
    for fit in tables["recurrence"]:
        if draws and fit["status"] == "ok":
            has_exposed_event = draws[f"{fit['model']}_exposed_events"] > 0
            fit["bootstrap"] = describe(np.where(has_exposed_event, draws[fit["model"]], -np.inf))
        else:
            fit["bootstrap"] = describe(np.zeros(0)) | {"status": "no_estimate" if wanted else "off"}
    for curve in tables["incidence"] if draws else ():
        for point in curve["points"]:
            assert draws
            risks = draws["incidence"][:, EXPOSURES.index(curve["exposure"]), point["age"] - 1]
            point["ci"] = percentile_interval(risks)["ci"]


def _design_comparison(recurrence: list[Record]) -> list[Record]:
    fits = {(RowSet(fit["outcome"], fit["design"], fit["relation"]), fit["model"]): fit for fit in recurrence}
    compared = []
    for (row_set, model), older in fits.items():
        every = fits.get((row_set._replace(design="all_pairs"), model))
        if every and every is not older and row_set.applies:
            status = next((fit["status"] for fit in (older, every) if fit["status"] != "ok"), "ok")
            ratio = older["robust_se"] / every["robust_se"] if status == "ok" and every["robust_se"] else None
            about = {"outcome": row_set.outcome, "relation": row_set.relation, "model": model}
            compared.append({**about, "status": status, "robust_se_ratio": ratio})
    return compared


def _classical_ratio(run: Run, number: int, relation: str) -> Record:
    """The share affected among relatives of affected probands, over the share affected in the cohort."""
    names = (f"{number}-{relation}", f"{number}-population")
    found, population = (run.done["pairs"].value["statuses"][name] for name in names)

    def ratio(relatives: np.ndarray, cohort: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return (relatives[..., 1] / relatives.sum(axis=-1)) / (cohort[..., 1] / cohort.sum(axis=-1))

    value = float(ratio(found["cells"], population["cells"]))
    status = (
        "no_events"
        if not population["cells"][1]
        else "ok"
        if found["cells"].any()
        else "no_affected_probands"
    )
    record = {"status": status, "ratio": value if status == "ok" else None}
    record |= {"relatives_affected": found["cells"][1], "relatives": found["cells"].sum()}
    record |= {"population_affected": population["cells"][1], "population": population["cells"].sum()}
    record["people"] = found["people"] | {
        name: record[name] for name in ("population_affected", "population")
    }
    draws = np.zeros(0)
    if run.found["draws"] and found["cells"][1]:  # with no affected relative, every replicate would be 0
        draws = ratio(*(run.found["draws"][f"status-{name}"]["cells"] for name in names))
    failed = int(np.isnan(draws).sum())
    return record | {"bootstrap": {"replicates": len(draws), **percentile_interval(draws), "failed": failed}}


def assemble(run: Run) -> Record:
    study = run.study
    results: Record = {"format": FORMAT, "provenance": _provenance(run), **{name: [] for name in _TABLES}}
    for row_set in row_sets(study):
        tables = copy.deepcopy(run.done["fit"].value[row_set.name(study)]["tables"])
        _add_bootstrap(tables, run.found["draws"].get(row_set.name(study)), study.bootstrap.replicates > 0)
        for name in _TABLES:
            results[name] += tables[name]
    results["design_comparison"] = _design_comparison(results["recurrence"])
    results["classical_ratio"] = [
        {"outcome": outcome, "relation": relation, **_classical_ratio(run, number, relation)}
        for number, outcome in enumerate(study.outcomes)
        for relation in study.model.relations
    ]
    results["heritability"] = run.found["heritability"]
    results["flow"] = accounting.registry_flow(run) | {"pairs": accounting.pair_flow(run)}
    results["checks"] = accounting.checks(run)
    results["warnings"] = accounting.registry_warnings(run) + cautions(results)
    results["notes"] = accounting.notes(run)
    return plain(results)
