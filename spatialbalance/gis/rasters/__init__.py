"""Rasters: as covariates of a frame, and as frames of their own."""
