"""Reading frames from files, and writing samples with their record."""
