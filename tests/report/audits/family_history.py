"""What the audit knows of risks by family history."""

COLUMNS = {
    "family_history": "outcome model term status events unexposed_events rr ci_low ci_high bootstrap_ci_low "
    "bootstrap_ci_high p_value coef robust_se bootstrap_se",
    "incidence_ratio": "outcome status followed observed expected ratio bootstrap_ci_low bootstrap_ci_high",
    "attributable_fraction": "outcome status exposed_share fraction ci_low ci_high bootstrap_ci_low "
    "bootstrap_ci_high",
    "landmark_risks": "outcome landmark exposure status age risk ci_low ci_high",
}
FITTED = {
    "family_history": "rr ci_low ci_high bootstrap_ci_low bootstrap_ci_high p_value coef "
    "robust_se bootstrap_se"
}


def _events(outcome, model, term):
    return outcome, "history", model, term, "exposed_events"


def declare(truth, results):
    for fit in results.get("family_history", []):
        outcome, terms = fit["outcome"], fit["terms"][: fit["history_terms"]]
        parts = [
            truth.put(_events(outcome, fit["model"], t["name"]), t["events"], t["people"]["events"])
            for t in terms
        ]
        exposed = _events(outcome, "any", "one_or_more")
        if fit["model"] == "any":
            unexposed = truth.put((outcome, "history", "unexposed_events"), fit["unexposed_events"])
            truth.holds((outcome, "diagnosed"), [exposed, unexposed, (outcome, "before_start")])
        else:
            truth.holds(exposed, parts)
        for term, part in zip(terms, parts, strict=True) if fit["model"] == "by_relation" else ():
            truth.holds(exposed, [part])
            if (pairs := (outcome, "all_pairs", term["name"], "crude", "exposed_events")) in truth.value:
                truth.holds(pairs, [part])
    for ratio in results.get("incidence_ratio", []):
        observed = truth.put(
            (ratio["outcome"], "observed_events"), ratio["observed"], ratio["people"]["observed"]
        )
        truth.holds(observed, [_events(ratio["outcome"], "any", "one_or_more")])
    for flow in results.get("family_history_flow", []):
        truth.holds(
            (flow["outcome"], "population"), [truth.put((flow["outcome"], "followed"), flow["followed"])]
        )


def published(tables):
    for row in tables.get("family_history", []):
        yield _events(row["outcome"], row["model"], row["term"]), row["events"]
        yield (row["outcome"], "history", "unexposed_events"), row["unexposed_events"]
    for row in tables.get("incidence_ratio", []):
        yield (row["outcome"], "observed_events"), row["observed"]
        yield (row["outcome"], "followed"), row["followed"]
