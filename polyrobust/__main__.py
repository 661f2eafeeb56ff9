"""`python -m polyrobust`."""

import sys

from polyrobust._cli import main

if __name__ == "__main__":
    sys.exit(main())
