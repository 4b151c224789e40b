"""`python -m fuzzyjax`."""

from fuzzyjax.cli.main import main

main()
