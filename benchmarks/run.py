"""Print every figure of docs/accuracy.md. Run it while nothing else runs."""

import argparse
import os
from pathlib import Path

PARTS = ("accuracy", "yardstick", "scaling", "batch")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=PARTS, help="parts to run")
    parser.add_argument("--peer", metavar="PYTHON", help="an interpreter that has hIPPYlib")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw error against time")
    options = parser.parse_args()
    # Every run has one thread, and BLAS reads this when NumPy is first imported.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    import accuracy
    import batch
    import peer
    import scaling
    import yardstick

    for part in (accuracy, yardstick, scaling, batch):
        if part.__name__ in options.only:
            part.main()
    history = peer.main(options.peer) if options.peer else None
    if options.plot:
        peer.plot(options.plot, history)


if __name__ == "__main__":
    main()
