"""`python -m tailjax`."""

import sys

from tailjax.cli.main import main

sys.exit(main())
