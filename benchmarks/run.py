"""Print the figures of docs/accuracy.md and docs/tracking-accuracy.md, on a quiet machine."""

import argparse
import os
from pathlib import Path

PARTS = ("accuracy", "yardstick", "scaling", "batch", "windows")
FILM_PARTS = ("films", "speed", "growth", "largest")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = PARTS + FILM_PARTS
    parser.add_argument("--only", nargs="*", choices=parts, default=parts, help="parts to run")
    parser.add_argument("--films", type=Path, metavar="FOLDER", help="the reference films")
    parser.add_argument("--peer", metavar="PYTHON", help="an interpreter that has hIPPYlib")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw error against time")
    options = parser.parse_args()
    # Every run has one thread, and BLAS reads this when NumPy is first imported.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    import accuracy
    import batch
    import peer
    import scaling
    import tracking
    import windows
    import yardstick

    for part in (accuracy, yardstick, scaling, batch, windows):
        if part.__name__ in options.only:
            part.main()
    for name in FILM_PARTS:
        if name in options.only and options.films:
            getattr(tracking, name)(options.films)
        elif name in options.only:
            print(f"{name}: passed over, since --films names no folder")
    history = peer.main(options.peer) if options.peer else None
    if options.plot:
        peer.plot(options.plot, history)


if __name__ == "__main__":
    main()
