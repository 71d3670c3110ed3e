"""Print the figures of docs/accuracy.md and docs/tracking-accuracy.md, on a quiet machine."""

import argparse
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

PARTS = ("accuracy", "experiments", "yardstick", "scaling", "solids", "batch", "limits")
FILM_PARTS = ("dye", "alarms", "pairs", "speed", "large", "length", "cores")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = PARTS + FILM_PARTS
    parser.add_argument("--only", nargs="*", choices=parts, default=parts, help="parts to run")
    parser.add_argument("--public", type=Path, metavar="FOLDER", help="the films of public.py")
    parser.add_argument("--peer", metavar="PYTHON", help="the command of a Python with hIPPYlib")
    options = parser.parse_args()
    # Every run has one thread, and BLAS reads this when NumPy is first imported.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    for name in options.only:
        if name == "limits":  # the long tables of errors, each with its bound
            subprocess.run([sys.executable, "-m", "pytest", "-q", "-m", "rates"], check=True)
        elif name in FILM_PARTS:
            getattr(import_module("tracking"), name)()
        else:
            import_module(name).main()
    if options.public:
        import_module("public").main(options.public)
    if options.peer:
        import_module("peer").main(options.peer)


if __name__ == "__main__":
    main()
