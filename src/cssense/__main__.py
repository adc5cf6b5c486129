"""``python -m cssense``."""

import sys

from cssense.cli import main

if __name__ == "__main__":
    sys.exit(main())
