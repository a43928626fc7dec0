"""A fit's rows for export/, all on the same grounds."""

from collections.abc import Iterator

from famrisk.analyses.heritability.result import Adjusted, AdjustedModel, ByStatus, Components, Fitted
from famrisk.disclosure.cells import Cell, Draft
from famrisk.render.numbers import limit_columns


def about_fit(outcome: str, fit: ByStatus | Adjusted) -> Draft:
    return {"outcome": outcome, "left_out": " ".join(fit.left_out)}


def measures(model: Fitted, basis: Cell) -> Draft:
    found = model.measures
    row: Draft = {name: value for name, value in found.items() if isinstance(value, str)}
    row |= basis.estimates({name: value for name, value in found.items() if name not in row})
    return row | basis.estimates(
        {n: found[n] and round(found[n], 1) for n in ("minus2ll", "aic")}, exact=True
    )


def parts_of(name: str, model: Components) -> list[str]:
    """What the model of this name estimates."""
    parts = [p for p in model.ci or {} if p[0].upper() in name or (p == "broad" and set(name) & set("AD"))]
    return parts + ["theta"] * (isinstance(model, AdjustedModel) and model.theta is not None)


def model_rows(outcome: str, fit: ByStatus | Adjusted, leading: str, basis: Cell) -> Iterator[Draft]:
    for name, model in fit.models.items():
        about: Draft = {"model": name, "lowest_aic": name == fit.best_model, "leading": name == leading}
        yield about_fit(outcome, fit) | about | measures(model, basis)


def component_rows(outcome: str, fit: ByStatus | Adjusted, basis: Cell) -> Iterator[Draft]:
    for name, model in fit.models.items():
        about: Draft = {"model": name, "lowest_aic": name == fit.best_model, "status": model.status}
        for part in parts_of(name, model):
            resampled = model.bootstrap
            numbers = {"estimate": getattr(model, part), **limit_columns((model.ci or {}).get(part))}
            numbers |= limit_columns(resampled.ci[part] if resampled else None, "bootstrap_ci")
            numbers["bootstrap_se"] = resampled.se.get(part) if resampled else None
            yield about_fit(outcome, fit) | about | {"component": part} | basis.estimates(numbers)


def correlation_rows(outcome: str, fit: Adjusted, leading: str, basis: Cell) -> Iterator[Draft]:
    for record in (record for record in fit.relations if record.pairs):
        found = record.tetrachoric
        numbers = {
            "tetrachoric": found.estimate,
            **limit_columns(found.ci, "bootstrap_ci"),
            "bootstrap_se": found.se,
        }
        numbers["predicted"] = record.predicted.get(leading)
        about: Draft = {"relation": record.relation, "status": found.status, "model": leading}
        yield about_fit(outcome, fit) | about | basis.estimates(numbers)
