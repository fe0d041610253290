"""Sampling frames that do not fit in memory, by tiles on Dask."""

from spatialbalance.distributed.sampling import sample

__all__ = ["sample"]
