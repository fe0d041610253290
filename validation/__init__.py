"""Simulations that set the package beside the papers. Run with `python -m validation`."""
