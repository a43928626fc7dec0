"""Take a finished run through every check."""

from collections import Counter
from importlib.metadata import version
from typing import Any

from threadpoolctl import threadpool_limits

from famrisk.analyses.findings import Findings
from famrisk.analyses.recurrence.result import RecurrenceResult
from famrisk.analyses.recurrence.sets import adjustments
from famrisk.entry import steps
from famrisk.errors import InputError
from famrisk.files.places import Place
from famrisk.files.store import Folder
from famrisk.results import load_results
from famrisk.runtime.context import Run
from famrisk.runtime.runner import claimed
from famrisk.study.settings import Study
from famrisk.verify.delivered import Delivered
from famrisk.verify.finished_run import reopen, require_work
from famrisk.verify.fits import TOLERANCE
from famrisk.verify.plain_rules import Keys, rules_of
from famrisk.verify.refit import compare_results
from famrisk.verify.result import ResultsCheck, SetCheck, Verification
from famrisk.verify.sets import SetChecker


def as_written(study: Study) -> Keys:
    tables = study.model_dump(include={"cohort", "outcomes"}, by_alias=True, exclude_defaults=True)
    histories = {
        n: one.model_dump(by_alias=True, exclude_defaults=True) for n, one in study.parent_history.items()
    }
    return tables | {"parent_history": histories, "model": study.model.model_dump()}


def _check_sets(run: Run, found: Findings, sample: int, seed: int) -> list[SetCheck]:
    settings, scratch, say = as_written(run.study), run.work / "verify", run.tasks.progress.say
    diseases = [*settings["outcomes"].values(), *settings["parent_history"].values()]
    diseases += [one["proband_codes"] for one in settings["outcomes"].values() if "proband_codes" in one]
    rates = {one.set: one for one in found.of(RecurrenceResult).rates}
    scratch.make(private=True)
    try:
        say("Reading the inputs again")
        delivered = Delivered.read(run, [rule for one in diseases for rule in rules_of(one)], scratch)
        checker = SetChecker(run.study, settings, delivered, adjustments(run), rates, sample, seed)
        checks: list[SetCheck] = []
        for outcome in run.study.outcomes:
            say(f"Rebuilding and fitting samples of {outcome}")
            checks += checker.of_outcome(outcome)
        return checks
    finally:
        scratch.clear()


def _verdict(sets: list[SetCheck], results: ResultsCheck) -> dict[str, Any]:
    fits = [fit for one in sets for fit in one.fits]
    checks = [results, *fits, *(check for one in sets for check in (one.rows, one.totals))]
    counts = Counter(check.status for check in checks)
    if counts["differs"]:
        status = "failed"
    elif not any(fit.status == "agrees" for fit in fits):
        status = "inconclusive"
    else:
        status = "passed_in_part" if counts["not_compared"] else "passed"
    return {"status": status, "checks": {n: counts[n] for n in ("agrees", "differs", "not_compared")}}


def verify(folder: Place, study: Place | None = None, sample: int = 200, seed: int = 1) -> Verification:
    out, results = Folder.at(folder), load_results(folder)
    try:
        found = Findings(results)
        found.of(RecurrenceResult)
    except (KeyError, ValueError):
        raise InputError(f"{out}: results.json is not as famrisk wrote it. Run the study again.") from None
    require_work(out, found)
    with claimed(out) as work, threadpool_limits(1):
        run = reopen(found, out, work, study)
        run.tasks.progress.say("Fitting the stored rows again")
        for _, step in steps(run.study):
            if step not in run.values:
                run.values[step] = step(run)
        compared, sets = compare_results(run, results), _check_sets(run, found, sample, seed)
    return Verification(
        **_verdict(sets, compared),
        seed=seed,
        sample=sample,
        tolerance=TOLERANCE,
        code=found.provenance.code,
        lifelines=version("lifelines"),
        sets=sets,
        results=compared,
    )
