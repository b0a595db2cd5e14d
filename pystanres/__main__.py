"""`python -m pystanres`."""

import sys

from pystanres.cli import main

sys.exit(main())
