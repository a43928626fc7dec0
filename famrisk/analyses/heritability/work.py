"""What the stage will cost."""

from famrisk.analyses import costs
from famrisk.analyses.heritability.settings import Settings
from famrisk.family.sizes import Sizes
from famrisk.runtime.forecast import Work
from famrisk.study.settings import Study


def work(study: Study, sizes: Sizes) -> list[Work]:
    if not (own := study.table(Settings)):
        return []
    pairs = sizes.pairs_of(own.needed_relations()) * sizes.analysed
    once, each = (pairs * cost for cost in costs.HERITABILITY)
    settings = own.model_dump(exclude={"replicates"})
    return [
        Work(
            "heritability", once, replicates=own.replicates_in(study), each_replicate=each, settings=settings
        )
    ]
