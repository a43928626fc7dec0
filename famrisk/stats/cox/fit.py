"""Fit several models to the same shards, sharing each pass over the rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtrc

from famrisk.stats.cox import grid_kernels, newton
from famrisk.stats.cox.data import MAX_GRID_CELLS, Model, Shards, common_lines
from famrisk.stats.cox.family_sums import FamilySums
from famrisk.stats.cox.likelihood import ONLY, GridLikelihood, Likelihood, RowLikelihood
from famrisk.stats.cox.scores import ScoreTables
from famrisk.stats.cox.small_sample import Penalised, SmallSample


def chi_square(statistic: float, df: int) -> dict[str, float]:
    return {"chisq": max(float(statistic), 0.0), "df": df, "p_value": float(chdtrc(df, max(statistic, 0)))}


def wald(contrasts: np.ndarray, beta: np.ndarray, variance: np.ndarray) -> dict[str, float] | None:
    """Test that contrasts @ beta is zero; None when its variance is singular."""
    value, spread = contrasts @ beta, contrasts @ variance @ contrasts.T
    scale = np.sqrt(np.diag(spread).clip(min=0))
    if not len(value) or not (scale > 0).all():
        return None
    correlation = spread / np.outer(scale, scale)
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        return None
    return chi_square(value / scale @ np.linalg.solve(correlation, value / scale), len(value))


@dataclass
class Fit:
    """A term's numbers mean something only where its status is "ok"."""

    status: list[str]
    beta: np.ndarray
    variance: np.ndarray
    robust_variance: np.ndarray
    null_loglik: float = np.nan
    loglik: float = np.nan
    df: int = 0
    # For each term, R's cox.zph test and its family-robust counterpart; then the same for all terms.
    proportionality: list[dict[str, dict[str, float] | None]] = field(default_factory=list)
    small_sample: SmallSample | None = None

    @classmethod
    def failed(cls, status: str, terms: int) -> "Fit":
        return cls([status] * terms, np.zeros(terms), np.zeros((terms, terms)), np.zeros((terms, terms)))

    def term(self, position: int) -> dict[str, float | None]:
        if self.status[position] != "ok":
            return {"coef": None, "se": None, "robust_se": None}
        return {
            "coef": float(self.beta[position]),
            "se": float(np.sqrt(self.variance[position, position])),
            "robust_se": float(np.sqrt(max(self.robust_variance[position, position], 0))),
        }

    def tests(self, robust: bool = True) -> dict[str, dict[str, float] | None]:
        """That every coefficient is zero. Only a robust Wald test does not take rows as independent."""
        if set(self.status) != {"ok"}:
            return {"likelihood_ratio": None, "wald": None}
        return {
            "likelihood_ratio": chi_square(2 * (self.loglik - self.null_loglik), self.df),
            "wald": wald(
                np.eye(len(self.beta)), self.beta, self.robust_variance if robust else self.variance
            ),
        }


def at_risk_counts(shards: Shards, models: Sequence[Model]) -> Iterator[np.ndarray]:
    """Each model's number of rows at risk, as int32 (lines, slots): margins of one tally, where that fits."""
    if not models:
        return
    lines, patterns = common_lines([window.lines for model in models for window in model.windows])
    if len(models) > 1 and len(patterns) * shards.slots > MAX_GRID_CELLS:
        yield from (counts for model in models for counts in at_risk_counts(shards, [model]))
        return
    common = shards.changes(lines)
    np.cumsum(common, axis=1, out=common)
    for model in models:
        counts = np.zeros((len(model.design), model.slots), dtype=np.int32)
        for w in model.windows:
            inside = np.ones(model.slots, np.int32) if w.inside is None else w.inside.astype(np.int32)
            grid_kernels.add_margin(common, w.lines[patterns], inside, counts)
        yield counts


def _proportionality(
    informations: list[np.ndarray], fit: Fit, totals: np.ndarray, products: np.ndarray
) -> list[dict[str, dict[str, float] | None]]:
    """Score tests for adding term x g(time), from the informations weighted by g and by g squared."""
    terms = len(fit.beta)
    cross, square = informations
    projection = cross @ fit.variance
    efficient = np.hstack([-projection, np.eye(terms)])
    model_based, robust = square - projection @ cross, efficient @ products @ efficient.T
    # What is left when g takes one value at every informative event is rounding, not information.
    usable = (np.array(fit.status) == "ok") & (np.diag(model_based) > 1e-9 * np.diag(square))
    tests = [np.eye(terms)[[k] if usable[k] else []] for k in range(terms)] + [np.eye(terms)[usable]]
    return [
        {"model": wald(test, totals[terms:], model_based), "robust": wald(test, totals[terms:], robust)}
        for test in tests
    ]


def _maximise(model: Model, likelihood: Likelihood, discrete: Fit | None = None) -> Fit:
    """A cheap fit of the `discrete` terms alone is a head start for a model that needs the rows."""
    start = np.zeros((1, model.terms))
    if discrete:
        start[0, : len(discrete.beta)] = discrete.beta
    solution = newton.maximise(likelihood, start, model.span)
    fit = Fit.failed("not_converged", model.terms)
    if (solution.status == newton.NOT_CONVERGED).all():
        return fit
    final = likelihood.evaluate(solution.beta, ONLY)
    fit.status = [newton.STATUS_NAMES[code] for code in solution.status[0]]
    fit.beta, fit.variance = solution.beta[0], newton.variance(final.information[0], solution.fixed[0])
    fit.null_loglik = discrete.null_loglik if discrete else float(solution.start_loglik[0])
    fit.loglik = float(final.loglik[0])
    fit.df = int((~solution.fixed).sum())
    return fit


def _on_grid(model: Model, shards: Shards, counts: np.ndarray) -> GridLikelihood:
    return GridLikelihood(model, counts[None], replace(shards.events, count=shards.events.count[None]))


def _solve(model: Model, shards: Shards, counts: np.ndarray | None) -> tuple[Fit, Likelihood]:
    """`counts` is the grid of the model's discrete terms, where there is one."""
    head_start = None
    if counts is not None:
        on_grid = _on_grid(model.discrete, shards, counts)
        fit = _maximise(model.discrete, on_grid)
        if not len(model.x_centre):
            return fit, on_grid
        head_start = fit if set(fit.status) == {"ok"} else None
    on_rows = RowLikelihood(model, shards)
    return _maximise(model, on_rows, head_start), on_rows


def _solutions(shards: Shards, models: Sequence[Model]) -> Iterator[tuple[int, Fit, Likelihood]]:
    """Of each model that has an event, with its position. Those on a grid share one pass over the rows."""
    wanted = {i: model for i, model in enumerate(models) if (model.lines_of(shards.events) >= 0).any()}
    gridded = {i: model for i, model in wanted.items() if model.discrete.suits_grid(shards.rows)}
    counts = at_risk_counts(shards, list(gridded.values()))
    for i, model in wanted.items():
        yield i, *_solve(model, shards, next(counts) if i in gridded else None)


def information_at(shards: Shards, model: Model, beta: np.ndarray) -> np.ndarray:
    likelihood: Likelihood = RowLikelihood(model, shards)
    if model.suits_grid(shards.rows):
        likelihood = _on_grid(model, shards, *at_risk_counts(shards, [model]))
    return likelihood.evaluate(beta[None], ONLY).information[0]


def first_coefficient(shards: Shards, model: Model) -> float | None:
    """Without errors, and so without the pass that sums the families' residuals."""
    for _, fit, _ in _solutions(shards, [model]):
        if fit.status[0] == "ok":
            return float(fit.beta[0])
    return None


def fit_models(shards: Shards, models: Sequence[Model]) -> list[Fit]:
    """Models on a grid share two passes over the rows; each of the others takes two more for a step."""
    fits = [Fit.failed("no_events", model.terms) for model in models]
    tables, informations, penalised = {}, {}, {}
    for i, fit, likelihood in _solutions(shards, models):
        fits[i], model = fit, models[i]
        if "ok" in fit.status:
            tables[i] = ScoreTables.of(model, fit.beta, likelihood.latest, fit.variance)
            if model.time_weight is not None:
                weights = model.time_weight, model.time_weight**2
                informations[i] = [
                    likelihood.evaluate(fit.beta[None], ONLY, g).information[0] for g in weights
                ]
        estimable = model.small_sample and fit.status[0] in ("ok", "infinite_coefficient")
        if estimable and (found := Penalised.of(model, likelihood, fit.beta, np.array(fit.status) == "ok")):
            penalised[i] = found
    if not tables and not penalised:
        return fits

    peaks = [found.peak for found in penalised.values()]
    sums, squares = shards.total(FamilySums(list(tables.values()), peaks))
    for i, (totals, products) in zip(tables, sums, strict=True):
        fit = fits[i]
        fit.robust_variance = tables[i].robust_variance(products, fit.variance)
        if i in informations:
            fit.proportionality = _proportionality(informations[i], fit, totals, products)
    for (i, found), total in zip(penalised.items(), squares, strict=True):
        fits[i].small_sample = found.interval(total)
    return fits
