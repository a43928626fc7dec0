"""What the stage will cost."""

from famrisk.analyses import costs
from famrisk.analyses.family_history.settings import Settings
from famrisk.family.sizes import Sizes
from famrisk.runtime.forecast import Work
from famrisk.study.settings import Study


def work(study: Study, sizes: Sizes) -> list[Work]:
    if not (own := study.table(Settings)):
        return []
    pairs = sizes.pairs_of(own.needed_relations()) * sizes.analysed
    once, each = (pairs * cost for cost in costs.FAMILY_HISTORY)
    return [
        Work("family_history", once, replicates=study.bootstrap.replicates, each_replicate=each, settings=own)
    ]
