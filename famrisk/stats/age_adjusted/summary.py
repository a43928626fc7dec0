"""One outcome's age-adjusted models as plain JSON, with their intervals and warnings."""

import numpy as np

from famrisk.plain import plain
from famrisk.stats.age_adjusted import grid
from famrisk.stats.age_adjusted.outcome import Choice, Outcome, estimates
from famrisk.stats.age_adjusted.surfaces import Surfaces, variance_basis
from famrisk.stats.liability.bootstrap import add_bootstrap, standard_error
from famrisk.stats.liability.fitting import Form
from famrisk.stats.liability.newton import Fits
from famrisk.stats.liability.profiles import profile_limits
from famrisk.stats.liability.table import HAS_COMPONENT, MODELS, QUANTITIES
from famrisk.stats.liability.variance import Record, compare, fit_measures
from famrisk.stats.resample import summarise

_TIED = (
    "Over a third of the cases share one age, so theta is held at 0: onset is taken to be independent of "
    "liability. A case's age must be that at onset."
)
_THETA_ON_BOUND = (
    "Theta's interval reaches 1, which its estimate cannot pass. In simulations with a true theta of 1, a² "
    "was 0.01 to 0.02 too high, and its interval covered about 90%."
)
_RISING = (
    "Diagnoses rose over the years, so the lifetime risk is that which the last years' rates imply, and "
    "not one that any birth year reached. If those years worked off a backlog, it is too high, and so is a²."
)


def _profiles(
    outcome: Outcome, surfaces: Surfaces, choice: Choice, fits: Fits
) -> dict[tuple[int, str], list]:
    """By row of the fits and quantity. They take the risks as known, and the pairs as independent."""
    wanted = [
        (row, name)
        for row, has in enumerate(HAS_COMPONENT[choice.models])
        for name, summed in QUANTITIES.items()
        if fits.converged[row] and (has & summed).any() and (has & ~summed).any()
    ]
    if not wanted:
        return {}
    rows = np.repeat([row for row, _ in wanted], 2)
    summed = (
        np.repeat([QUANTITIES[name] for _, name in wanted], 2, axis=0) & HAS_COMPONENT[choice.models][rows]
    )
    basis = variance_basis(outcome.design.sharing[choice.relations], choice.lowest_theta)
    form = Form(surfaces.only(choice.relations), basis, 0, np.ones((1, len(basis))))  # type: ignore[arg-type]
    upper = np.tile([False, True], len(wanted))
    limits = profile_limits(form, fits[rows], fits.loglik[rows], np.pad(summed, [(0, 0), (0, 2)]), upper)
    return dict(zip(wanted, limits.reshape(-1, 2).tolist(), strict=True))


def _models(outcome: Outcome, surfaces: Surfaces, choice: Choice) -> dict[str, Record]:
    fields = (*QUANTITIES, "theta", "theta_fitted", "ci", "minus2ll", "parameters", "aic", "test")
    records: dict[str, Record] = {
        name: {"status": "not_identified"} | dict.fromkeys(fields) for name in MODELS
    }
    if not len(choice.models):
        return records
    fits = outcome.fit(surfaces, choice)
    found, limits = estimates(fits, choice, 1)[0], _profiles(outcome, surfaces, choice, fits)
    for row, model in enumerate(choice.models):
        name, shares = MODELS[model], found[model, :4]
        record = records[name]
        record["status"] = "ok" if fits.converged[row] else "not_converged"
        if not fits.converged[row]:
            continue
        record |= {part: min(shares[summed].sum(), 1) for part, summed in QUANTITIES.items()}
        if shares[3] < 1:
            record |= {"theta": max(found[model, 4], 0.0), "theta_fitted": found[model, 4]}
        record["ci"] = {}
        for part in QUANTITIES:
            low, high = limits.get((row, part), [record[part]] * 2)
            record["ci"][part] = [np.minimum(low, record[part]), np.maximum(high, record[part])]
        record |= fit_measures(fits.loglik[row], len(name) - 1 + (name != "E" and not outcome.placing.tied))
    return records


def _relation(outcome: Outcome, number: int, correlation: float, models: dict[str, Record]) -> Record:
    neither, one, both = grid.statuses(outcome.table)[number].tolist()
    pairs, sharing = neither + one + both, outcome.design.sharing[number]
    status = "ok" if outcome.varies[number] else "all_affected" if both else "no_affected"
    status = found = status if pairs else "no_pairs"
    if status == "ok" and not both:  # the likelihood is level over a wide range, so no value stands out
        found = "no_concordant_pairs"
    elif status == "ok" and np.isnan(correlation):
        found = "not_converged"
    elif status == "ok" and not grid.CORRELATIONS[0] + 1e-6 < correlation < 1 - 1e-6:
        found = "on_bound"
    return {
        "relation": outcome.design.names[number],
        "status": status,
        "pairs": pairs,
        "concordant": both,
        "discordant": one,
        "neither": neither,
        "tetrachoric": {"status": found, "estimate": correlation if both else None, "ci": None},
        "predicted": {
            name: sharing @ [model["a2"], model["d2"], model["c2"]]
            for name, model in models.items()
            if model["status"] == "ok"
        },
    }


def analyse(outcome: Outcome) -> Record:
    """The eight models, and each relation's own correlation at the theta of the fullest."""
    surfaces, choice = outcome.surfaces(), outcome.choice()
    models = _models(outcome, surfaces, choice)
    chosen, correlations = compare(models), np.full(len(outcome.varies), np.nan)
    if outcome.varies.any():
        theta = models[chosen["reference_model"]]["theta_fitted"] if chosen["reference_model"] else None
        correlations = outcome.correlations(surfaces, np.array([theta or 0.0]))[0]
    relations = [_relation(outcome, number, own, models) for number, own in enumerate(correlations)]
    status, warnings = "ok" if chosen["reference_model"] else "not_converged", []
    if not len(choice.models):
        reasons = {record["status"] for record in relations} - {"no_pairs"} or {"no_pairs"}
        status = reasons.pop() if len(reasons) == 1 and "ok" not in reasons else "not_identified"
        models = {name: model | {"status": status} for name, model in models.items()}
    basis = outcome.placing.lifetime.basis
    if status == "ok":
        warnings += [_TIED] * outcome.placing.tied + [_RISING] * (basis == "recent_rates")
    if failed := [name for name, model in models.items() if model["status"] == "not_converged"]:
        warnings.append(f"These models did not converge, and have no estimates: {', '.join(failed)}.")
    return plain(
        {
            "status": status,
            "relations": relations,
            "models": models,
            **chosen,
            "lifetime_risk": {"basis": basis, "by_sex": outcome.lifetime, "reached": outcome.placing.reached},
            "warnings": warnings,
        }
    )


def choice_of(outcome: Outcome, summary: Record) -> Choice:
    """What a replicate must fit, to give intervals to this summary."""
    fitted = [name for name, model in summary["models"].items() if model["status"] == "ok"]
    return outcome.choice(models=fitted)._replace(theta_from=MODELS.index(summary["reference_model"]))


def with_bootstrap(summary: Record, draws: dict[str, np.ndarray]) -> Record:
    """A copy with intervals, from what `Outcome.replicates` gave for its choice."""
    fits = draws["models"]
    summary = add_bootstrap(summary, fits[..., :4])
    for number, model in enumerate(summary["models"].values()):
        if model["bootstrap"]:
            # Where nothing is shared, theta means nothing.
            theta = np.where(fits[:, number, 3] < 1, fits[:, number, 4].clip(0), np.nan)
            found, resampled = summarise(theta), model["bootstrap"]
            resampled["ci"]["theta"], resampled["mc_error"]["theta"] = found["ci"], found["mc_error"]
            resampled["se"]["theta"] = standard_error(theta)
    for record, own in zip(summary["relations"], draws["correlations"].T, strict=True):
        if record["tetrachoric"]["estimate"] is not None:
            record["tetrachoric"] |= {"ci": summarise(own)["ci"], "se": standard_error(own)}
    limits = summary["models"]["AE"]["bootstrap"] and summary["models"]["AE"]["bootstrap"]["ci"]["theta"]
    if limits and limits[1] == 1:
        summary["warnings"].append(_THETA_ON_BOUND)
    return plain(summary)
