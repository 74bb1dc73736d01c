"""`python -m tailjax`."""

from tailjax.cli.main import script

script()
