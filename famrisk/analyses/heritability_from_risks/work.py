"""What the stage will cost."""

from famrisk.analyses import costs
from famrisk.analyses.heritability_from_risks.settings import Settings
from famrisk.family.sizes import Sizes
from famrisk.runtime.forecast import Work
from famrisk.study.settings import Study


def work(study: Study, sizes: Sizes) -> list[Work]:
    if not (own := study.table(Settings)):
        return []
    pairs = sizes.pairs_of(own.needed_relations()) * sum(
        len(own.of_relatives(study, name)) for name in own.outcomes_in(study)
    )
    once, each = (pairs * cost for cost in costs.RISKS)
    settings = own.model_dump(exclude={"replicates"})
    return [Work("risks", once, replicates=own.replicates_in(study), each_replicate=each, settings=settings)]
