"""Columns, CRS, geometry and files: GeoDataFrames in, arrays out."""
