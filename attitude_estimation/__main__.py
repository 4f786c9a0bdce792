"""`python -m attitude_estimation` is the `attitude` command."""

from attitude_estimation.cli.main import main

main()
