"""The same as `msm-mesa run`. Try --help."""

import sys

from msm_mesa.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
