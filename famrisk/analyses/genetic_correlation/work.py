"""What the stage will cost."""

import math

from famrisk.analyses import costs
from famrisk.analyses.genetic_correlation.settings import Settings
from famrisk.family.sizes import Sizes
from famrisk.runtime.forecast import Work
from famrisk.study.settings import Study


def work(study: Study, sizes: Sizes) -> list[Work]:
    if not (own := study.table(Settings)):
        return []
    pairs = sizes.pairs_of(own.needed_relations()) * math.comb(len(own.outcomes or []) or sizes.analysed, 2)
    once, each = (pairs * cost for cost in costs.GENETIC_CORRELATION)
    settings = own.model_dump(exclude={"replicates"})
    return [
        Work(
            "genetic_correlation",
            once,
            replicates=own.replicates_in(study),
            each_replicate=each,
            settings=settings,
        )
    ]
