"""famrisk init: a first study file."""

import sys
from typing import Annotated

import typer

from famrisk.cli.output import EncodingOption, warn


def command(
    persons: Annotated[str, typer.Argument(help="The persons: a file, folder, glob or URL.")],
    diagnoses: Annotated[str, typer.Argument(help="The diagnoses: a file, folder, glob or URL.")],
    encoding: EncodingOption = None,
) -> None:
    """Print a commented study.toml with the columns guessed. Save it in the current folder."""
    from famrisk.registry.draft import draft_study

    text, warnings = draft_study(persons, diagnoses, encoding)
    if (
        not (sys.stdout.encoding or "utf-8").lower().startswith("utf")
    ):  # TOML is UTF-8; escapes fit any code page
        text = "".join(letter if letter.isascii() else f"\\U{ord(letter):08X}" for letter in text)
    warn(warnings)
    print(text, end="")
