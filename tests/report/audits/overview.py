"""These hold no count. test_many_outcomes.py shows that they follow from recurrence.csv alone."""

_LEADING = "design relation model status interval"
_FITTED = "rr ci_low ci_high p_value q_value"
COLUMNS = {
    "overview": f"outcome {_LEADING} {_FITTED}",
    "coaggregation": f"outcome proband_outcome {_LEADING} {_FITTED}",
}
FITTED = dict.fromkeys(COLUMNS, _FITTED)


def declare(truth, results):
    """The cells in a line of the matrix have the same events, divided otherwise."""
    for cell in results.get("coaggregation", []):
        for model in ("crude", "adjusted"):
            own = (cell["outcome"], cell["design"], cell["relation"], model, "events")
            crossed = (f"{cell['outcome']} by {cell['proband_outcome']}", *own[1:])
            if crossed in truth.value and truth.value[crossed] == truth.value[own]:
                truth.sums(own, [crossed])


def published(tables):
    return ()
