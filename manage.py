#!/usr/bin/env python
"""Django's own commands, for developers. The same as `wardwave manage`."""

import sys

from wardwave.cli import main

if __name__ == "__main__":
    sys.exit(main(["manage", *sys.argv[1:]]))
