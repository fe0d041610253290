"""Run the shell commands as `python -m spatialbalance`."""

from spatialbalance.cli import main

main()
