"""How large a frame may be."""

from spatialbalance.errors import InputError, whole_number

MOST_UNITS = 20_000_000
"""About 6 GB to build and sample."""


def require_room(count: float, limit: int, subject: str, way_out: str) -> None:
    """Refuse a frame before it is allocated."""
    if count > whole_number(limit, "max_units"):
        raise InputError(
            f"{subject} {count:,.0f} units, and the limit for a frame in memory is {limit:,}. "
            f"{way_out} With memory to spare, raise max_units."
        )
