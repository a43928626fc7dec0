"""How covariates are coded, alike in a registry run and in `famrisk cox`."""

MAX_LABELS = 500  # each is a term
MAX_NUMBERS = 64  # a numeric covariate with more values is continuous
MAX_PATTERNS = 2048  # so is one that would take the covariates past this many combinations
