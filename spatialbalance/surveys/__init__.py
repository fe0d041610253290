"""The pipeline behind `sample`: from a frame and options to columns and a record."""
