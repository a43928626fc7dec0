"""The methods text."""

from fractions import Fraction

from famrisk.analyses.heritability.settings import OfPairs, Settings
from famrisk.family.relations import RELATIONS
from famrisk.render.covariates import covariates_in_words
from famrisk.render.wording import listed
from famrisk.stats.age_adjusted.outcome import LOWEST_THETA_IN_A_RISE
from famrisk.study.settings import Study


def age_adjusted(own: OfPairs) -> list[str]:
    related = [RELATIONS[name] for name in own.relations if any(RELATIONS[name].shares)]
    shares = [f"{one.in_methods} ({', '.join(str(Fraction(x)) for x in one.shares)})" for one in related]
    return [
        "The age-adjusted liability-threshold model used each unordered pair once, with each member's age at "
        "onset or at the end of follow-up.",
        "The relations, with their shares of additive genes, dominance and the shared environment, were "
        f"{listed(shares)}.",
        "The risk by each age was one less the Kaplan–Meier estimate from birth among the pairs' members, "
        "by sex and birth period of one to five years, scaled to each relation's own level.",
        "Each sex's lifetime risk was that of the oldest birth years or, where diagnoses rose over the "
        "years, that implied by the last eight years' rates.",
        "How far liability sets the age at onset (θ) and the components were fitted by maximum likelihood.",
        f"Where diagnoses rose, a heritability's θ could fall to −{-LOWEST_THETA_IN_A_RISE}, so that a bound "
        "at 0 would not bias it.",
    ]


def resampling(own: OfPairs, study: Study) -> list[str]:
    if not (replicates := own.replicates_in(study)):
        return []
    return [
        f"Since pairs overlap, {replicates:,} bootstrap refits (seed {study.bootstrap.seed}) resampled whole "
        "kindreds (mothers joined by shared fathers, with all their children), and more distant relatives by "
        "family; each estimated the risks afresh."
    ]


def methods(study: Study) -> dict[str, list[str]]:
    if not (own := study.table(Settings)):
        return {}
    shifts = f" and shifted with {covariates_in_words(own.covariates, study)}" if own.covariates else ""
    by_status = [
        "For comparison, liability-threshold models were fitted to twins, full siblings and half siblings by "
        "status at the end of follow-up, with profile-likelihood intervals.",
        f"Their thresholds depended on the relation{shifts}.",
    ]
    first = "Heritability was estimated with allowance for those who had not lived through the ages at risk."
    leading = own.model or "ACE (or AE, where the relations did not identify ACE)"
    choice = f"The main model was {leading}, whichever fitted best."
    return {"heritability": [first, *age_adjusted(own), choice, *by_status, *resampling(own, study)]}
