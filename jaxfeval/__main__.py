"""`python -m jaxfeval`."""

import sys

from jaxfeval._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
