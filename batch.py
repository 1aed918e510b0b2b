"""The same as `msm-mesa batch`. Try --help."""

import sys

from msm_mesa.cli import main

if __name__ == "__main__":
    sys.exit(main(["batch", *sys.argv[1:]]))
