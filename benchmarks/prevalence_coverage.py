"""Bias and coverage of `famrisk prevalence`, by the experiment of Javaras et al. (2007, section 3).

    python benchmarks/prevalence_coverage.py [--samples 1000] [--scales 1,10] [--seed 1] [--independent]

A population of about 500,000 lives in 125,000 families, with an additive liability (a2 = 0.45, c2 = 0) and
prevalences of 6.0% for men and 11.3% for women. Each sample draws 64 case and 58 control probands, times
the scale, and takes all their relatives. A family drawn twice keeps its first proband. The truth is the
population's own prevalence.

The paper does not print its family sizes or relationships. Here a family is 2 to 8 first-degree relatives,
4 on average. `--independent` instead draws unrelated relatives at the shares of the paper's table 1.

Exits with 1 when a default two-sided interval covers less than 93%.
"""

import argparse
import sys
import time
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from famrisk.stats.prevalence import METHODS, SIDES, Arm, Families, estimate

FAMILIES = 125_000
CASES, CONTROLS = 64, 58
HERITABILITY = 0.45
FEMALE_SHARE = 0.505
PREVALENCE = {"male": 0.060, "female": 0.113}
TABLE_1 = {"male": ((8, 73), (4, 73)), "female": ((25, 105), (8, 79))}  # relatives of cases, of controls
TARGET = 0.93


@dataclass
class People:
    family: np.ndarray
    affected: np.ndarray
    strata: dict  # name: who is in it


def simulate_population(generator):
    family = np.repeat(np.arange(FAMILIES), 2 + generator.binomial(6, 1 / 3, FAMILIES))
    correlation = HERITABILITY / 2
    shared, own = generator.normal(size=FAMILIES)[family], generator.normal(size=len(family))
    liability = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    female = generator.random(len(family)) < FEMALE_SHARE
    affected = liability < ndtri(np.where(female, PREVALENCE["female"], PREVALENCE["male"]))
    return People(family, affected, {"all": np.ones_like(female), "male": ~female, "female": female})


def family_samples(people, scale, samples, generator):
    """For each sample, the arms of cases and of controls in each stratum."""
    pools = np.flatnonzero(people.affected), np.flatnonzero(~people.affected)
    tallies = {
        name: Families.tally(people.family[inside], people.affected[inside], FAMILIES)
        for name, inside in people.strata.items()
    }

    def relatives(probands, name):
        family, inside = people.family[probands], people.strata[name][probands]
        size, affected = tallies[name]
        return Families(size[family] - inside, affected[family] - (inside & people.affected[probands]))

    for _ in range(samples):
        drawn = [
            generator.choice(pool, n * scale, False) for pool, n in zip(pools, (CASES, CONTROLS), strict=True)
        ]
        probands = generator.permutation(np.concatenate(drawn))
        probands = probands[np.unique(people.family[probands], return_index=True)[1]]
        arms = probands[people.affected[probands]], probands[~people.affected[probands]]
        yield {
            name: [Arm.of(relatives(arm, "all"), relatives(arm, name)) for arm in arms] for name in tallies
        }


def independent_samples(scale, samples, generator):
    for _ in range(samples):
        sample = {"all": [], "male": [], "female": []}
        for arm in (0, 1):
            (ill_men, men), (ill_women, women) = TABLE_1["male"][arm], TABLE_1["female"][arm]
            male = generator.random((men + women) * scale) < men / (men + women)
            affected = generator.random(len(male)) < np.where(male, ill_men / men, ill_women / women)
            whole = Families(np.ones(len(male), dtype=int), affected.astype(int))
            for name, inside in (("all", True), ("male", male), ("female", ~male)):
                sample[name].append(Arm.of(whole, Families(whole.size * inside, whole.affected * inside)))
        yield sample


def independent_truth():
    cases, controls = (np.sum([TABLE_1[sex][arm] for sex in TABLE_1], axis=0) for arm in (0, 1))
    overall = controls[0] / controls[1] / (1 - cases[0] / cases[1] + controls[0] / controls[1])
    by_sex = {sex: a / n * overall + u / m * (1 - overall) for sex, ((a, n), (u, m)) in TABLE_1.items()}
    return {"all": overall} | by_sex


def summarise(arms, truth):
    """Bias, spread and coverage over one stratum's samples."""
    fits = {
        (method, side): [estimate(*pair, method=method, level=0.95, side=side) for pair in arms]
        for method in METHODS
        for side in (SIDES if method == "agresti-coull" else ["both"])
    }
    default = fits["agresti-coull", "both"]
    values = np.array([fit["prevalence"] for fit in default])
    return {
        "bias": values.mean() - truth,
        "naive_bias": np.mean([controls.stratum.affected / controls.stratum.total for _, controls in arms])
        - truth,
        "sd": values.std(ddof=1),
        "se": np.mean([fit["se"] for fit in default]),
        "coverage": {
            key: np.mean([fit["ci"][0] <= truth <= fit["ci"][1] for fit in found])
            for key, found in fits.items()
        },
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--scales", default="1,10", help="multiples of the paper's probands")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--independent", action="store_true")
    options = parser.parse_args()
    started = time.perf_counter()
    generator = np.random.default_rng(options.seed)
    if options.independent:
        truths = independent_truth()
    else:
        people = simulate_population(generator)
        truths = {name: people.affected[inside].mean() for name, inside in people.strata.items()}
        print(f"{len(people.family):,} people in {FAMILIES:,} families.")
    print(f"{options.samples:,} samples a row; all figures in percent.\n")
    print(
        "| size | stratum | truth | bias | bias, controls only | SD | mean SE "
        "| covers | lower limit only | upper limit only | `published` covers |"
    )
    print("|---" * 11 + "|")
    worst = 1.0
    for scale in map(int, options.scales.split(",")):
        if options.independent:
            samples = list(independent_samples(scale, options.samples, generator))
        else:
            samples = list(family_samples(people, scale, options.samples, generator))
        for name, truth in truths.items():
            found = summarise([sample[name] for sample in samples], truth)
            worst = min(worst, found["coverage"]["agresti-coull", "both"])
            cells = [f"{scale}x", name, f"{100 * truth:.2f}"]
            cells += [f"{100 * found[key]:+.2f}" for key in ("bias", "naive_bias")]
            cells += [f"{100 * found[key]:.2f}" for key in ("sd", "se")]
            cells += [f"{100 * share:.1f}" for share in found["coverage"].values()]
            print(f"| {' | '.join(cells)} |")
    print(f"\nLowest default two-sided coverage: {worst:.1%}. {time.perf_counter() - started:.1f} s.")
    return 0 if worst >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
