"""Sampling designs, a family to a file: arrays in, a selection out."""
