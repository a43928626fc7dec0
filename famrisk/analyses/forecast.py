"""Once a study is linked, say how long the rest will take. An analysis states its share in its `work.py`."""

from collections.abc import Sequence

from famrisk.analyses import costs, modules
from famrisk.family.groupings import COUPLE, PARENTS
from famrisk.family.linking import link
from famrisk.family.sizes import Sizes
from famrisk.registry.delivery import read
from famrisk.runtime.context import Run
from famrisk.runtime.forecast import Forecast, Work, in_words
from famrisk.study.settings import Study


def work_of(study: Study, sizes: Sizes) -> list[Work]:
    work = [part for module in modules("work").values() for part in module.work(study, sizes)]
    work.append(Work("report", alone=costs.REPORT + costs.REPORT_OUTCOME * sizes.analysed))
    return work + [Work(stage, alone=costs.STAGE) for stage in dict.fromkeys(part.stage for part in work)]


def _link_work(run: Run) -> float:
    counts, linked = run.of(read).value.counts, run.of(link).value
    further = len(linked.seats.keys() - {*PARENTS, COUPLE.name})
    each_row = costs.LINK_ROW + further * costs.LINK_ROW_FURTHER
    return counts["persons"]["rows_read"] * each_row + linked.counts["diagnoses_used"] * costs.LINK_DIAGNOSIS


class Forecaster:
    """To be called after each stage."""

    def __init__(self, run: Run, stages: Sequence[str]) -> None:
        self._run, self._ahead = run, stages[stages.index("link") + 1 :]
        self._forecast: Forecast | None = None

    def __call__(self, stage: str) -> None:
        run = self._run
        if self._forecast:
            self._forecast.finished(stage)
        elif stage == "link":
            work = [part for part in work_of(run.study, Sizes.of(run)) if part.stage in self._ahead]
            self._forecast = Forecast(run, run.of(link).folder, work)
            workers = max(1, run.count_workers())
            busy = min(workers, run.of(read).value.partitions)
            if not run.stages[-1].reused:
                self._forecast.measured(run.stages[-1].seconds * busy, _link_work(run))
            run.tasks.progress.say(in_words(self._forecast.seconds(busy), self._ahead, workers))
