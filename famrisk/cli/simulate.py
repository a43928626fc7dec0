from pathlib import Path
from typing import Annotated

import typer

from famrisk.simulate.settings import Truth


def command(
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    persons: Annotated[
        int, typer.Option(help="Children in the cohort. Their parents and grandparents come on top.")
    ] = 100_000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same registry.")] = 1,
    a2: Annotated[float, typer.Option(help="Additive genetic share of the liability.")] = Truth.a2,
    d2: Annotated[float, typer.Option(help="Dominance share.")] = Truth.d2,
    c2: Annotated[
        float, typer.Option(help="Share of the environment common to a mother's children.")
    ] = Truth.c2,
    prevalence: Annotated[float, typer.Option(help="Lifetime prevalence.")] = Truth.prevalence,
    sex_ratio: Annotated[float, typer.Option(help="Male over female prevalence.")] = Truth.sex_ratio,
    complete: Annotated[
        bool, typer.Option("--complete", help="Diagnose every case before follow-up ends.")
    ] = Truth.complete,
    unrelated: Annotated[float, typer.Option(help="Other diagnoses for each child.")] = Truth.unrelated,
) -> None:
    """Write a registry with known truth, and its study.toml."""
    from famrisk.simulate.registry import simulate

    print(simulate(out, persons, seed, Truth(a2, d2, c2, prevalence, sex_ratio, complete, unrelated)))
