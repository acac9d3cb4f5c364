"""`python -m fgl_fenics.run CASE` is `fgl run CASE`."""

import sys

from fgl_fenics.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
