"""The options of `sample` that shape the design, as `compare` and the record pass them on."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialbalance.errors import InputError, listing, suggestion
from spatialbalance.gis.rasters.covariates import named_rasters
from spatialbalance.gis.rasters.source import Source
from spatialbalance.gis.spread import Spread


@dataclass(frozen=True)
class Options:
    """See `sample`."""

    n: Any = None
    size: str | None = None
    probabilities: str | None = None
    spread: Spread | None = None
    balance: str | Sequence[str] | None = None
    rasters: Mapping[str, Source] | None = None
    id: str | None = None
    prn: str | None = None

    @classmethod
    def of(cls, n: Any, options: Mapping[str, Any]) -> "Options":
        """Check the names of options that came as keywords."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in options.keys() - set(known):
            raise InputError(
                f"There is no option {name!r}.{suggestion(name, known)} The options are "
                f"{listing(known, len(known))}."
            )
        return cls(n, **options)

    def as_json(self) -> dict[str, Any]:
        """Give the options for the record, in a form that `sample` takes again with the result.

        The rasters have become columns of the result by then, and are recorded apart.
        """
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {key: _plain(v) for key, v in given.items() if v is not None and key != "rasters"}

    def rasters_as_json(self) -> dict[str, Any]:
        """Describe the rasters for the record."""
        return {
            name: raster.as_json() for name, raster in named_rasters(self.rasters or {}).items()
        }


def _plain(value: Any) -> Any:
    if hasattr(value, "items"):
        return {str(_plain(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float) else [_plain(item) for item in value]
