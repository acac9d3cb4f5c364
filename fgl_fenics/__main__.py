"""`python -m fgl_fenics` is `fgl`."""

import sys

from fgl_fenics.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
