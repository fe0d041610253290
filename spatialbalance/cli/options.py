"""Flags that several commands share, and how their text becomes arguments."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from spatialbalance.errors import InputError

if TYPE_CHECKING:
    from spatialbalance.designs.base import Design

FramePath = Annotated[Path, Argument(metavar="FRAME", help="A file with a unit per row.")]
Layer = Annotated[str | None, Option(help="The layer to read, if the file has several.")]
SampleSize = Annotated[int | None, Option("-n", help="The sample size.")]
Size = Annotated[str | None, Option(help="A column to which the probabilities are proportional.")]
Probabilities = Annotated[str | None, Option(help="A column of probabilities, instead of -n.")]
Spread = Annotated[
    list[str] | None,
    Option(
        metavar="NAME[=WEIGHT]",
        help="'geometry' (the default) or a column to spread on. Repeat it for several.",
    ),
]
Id = Annotated[str | None, Option("--id", help="A column that identifies units.")]
Seed = Annotated[int | None, Option(help="Repeats a draw. With none, one is drawn and shown.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files and columns that exist.")]


def parse_spread(entries: list[str] | None, columns: list[str]) -> dict[str, float] | None:
    """Read entries such as 'elev', 'elev=2' and 'geometry,elev'."""
    if not entries:
        return None
    weights = {}
    for entry in entries:
        for part in [entry] if entry in columns else entry.split(","):
            name, has_weight, weight = (part, "", "") if part in columns else part.partition("=")
            try:
                weights[name.strip()] = float(weight) if has_weight else 1.0
            except ValueError:
                raise InputError(f"--spread {part}: write the weight as in {name}=2.") from None
    return weights


def parse_design(text: str) -> "str | Design":
    """Read 'scps', or with parameters 'scps:order=list'."""
    from spatialbalance.designs.catalogue import design_with

    name, _, settings = text.partition(":")
    if not settings:
        return name
    parameters: dict[str, object] = {}
    for setting in settings.split(","):
        key, _, value = setting.partition("=")
        try:
            parameters[key.strip()] = json.loads(value.lower())
        except ValueError:
            parameters[key.strip()] = value.strip()
    return design_with(name, parameters)
