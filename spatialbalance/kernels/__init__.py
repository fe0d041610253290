"""Compiled inner loops. They know only arrays, and never raise."""
