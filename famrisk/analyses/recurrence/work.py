"""What the stages pairs, fit and bootstrap will cost, with the small analyses that share them."""

from famrisk.analyses import costs
from famrisk.family.relations import RELATIONS
from famrisk.family.sizes import Sizes
from famrisk.runtime.forecast import Work
from famrisk.study.settings import Study


def work(study: Study, sizes: Sizes) -> list[Work]:
    model = study.model
    pairs = sum(
        sizes.pairs[name]
        for name in model.relations
        for design in model.designs
        if design in RELATIONS[name].designs
    )
    building = pairs * (costs.PAIR + costs.PAIR_OF_A_CASE * sum(sizes.cases) / sizes.people)
    fitted = pairs * sum(cases >= model.min_cases for cases in sizes.cases)
    fit = costs.FIT_PAIR + costs.FIT_PAIR_AND_TERM * sizes.terms
    replicate = costs.REPLICATE_PAIR + costs.REPLICATE_PAIR_AND_TWO_TERMS * sizes.terms**2
    if sizes.continuous:
        fit, replicate = fit * costs.FIT_CONTINUOUS, replicate * costs.REPLICATE_CONTINUOUS
    return [
        Work("pairs", building + costs.PERSON_AND_OUTCOME * sizes.people * len(sizes.cases)),
        Work("fit", fitted * fit),
        Work(
            "bootstrap",
            fitted * costs.BOOTSTRAP_PAIR,
            replicates=study.bootstrap.replicates,
            each_replicate=fitted * replicate,
        ),
    ]
