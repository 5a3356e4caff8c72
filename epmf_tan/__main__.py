"""`python -m epmf_tan` is `epmf-tan`."""

import sys

from epmf_tan.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
