"""Maps of a sample."""

from spatialbalance.mapping.web import explore

__all__ = ["explore"]
