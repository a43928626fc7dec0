"""The heritability tables hold estimates alone. tests/report/test_heritability_export.py shows that they owe
nothing to a relation with a small count.
"""

_COMPONENTS = (
    "outcome model lowest_aic component status estimate ci_low ci_high bootstrap_ci_low bootstrap_ci_high "
    "bootstrap_se left_out"
)
_FIT = "outcome model status parameters minus2ll aic against statistic df p_value left_out"
COLUMNS = {
    "heritability": _COMPONENTS,
    "age_adjusted": _COMPONENTS,
    "heritability_models": f"{_FIT} lowest_aic leading",
    "age_adjusted_models": f"{_FIT} lowest_aic leading",
    "threshold_models": _FIT,
    "age_adjusted_correlations": "outcome relation status tetrachoric bootstrap_ci_low bootstrap_ci_high "
    "bootstrap_se model predicted left_out",
}


def declare(truth, results):
    """The age-adjusted model's pairs by status are counts too, though no table has them."""
    for found in results["heritability"]:
        for record in found["age_adjusted"]["relations"] if "age_adjusted" in found else ():
            for name in ("concordant", "discordant", "neither"):
                about = "age_adjusted", found["outcome"], record["relation"], name
                truth.put(about, record[name], record["people"][name])


def published(tables):
    return ()
