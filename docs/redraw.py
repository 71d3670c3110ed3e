"""Redraw every figure of the manual into docs/figures."""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
FIGURES = DOCS / "figures"


def python(*arguments: str | Path, folder: Path) -> None:
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("film", nargs="?", type=Path, help="the film; without it, film.png stays")
    parser.add_argument("--no-benchmark", action="store_true", help="keep error_against_time.png")
    parser.add_argument("--peer", metavar="PYTHON", help="an interpreter that has hIPPYlib")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if options.film:
            python(EXAMPLES / "film.py", options.film.resolve(), folder=folder)
        for name in ("noisy_data", "paper_figures", "convergence", "channel"):
            python(EXAMPLES / f"{name}.py", folder=folder)
        tutorial = (DOCS / "tutorial.md").read_text(encoding="utf-8")
        python("-c", "".join(re.findall(r"```python\n(.*?)```", tutorial, re.S)), folder=folder)

        (folder / "results/channel/overview.png").unlink()  # the manual's is that of noisy_data
        for path in [*folder.glob("results/*/*.png"), folder / "tutorial.png"]:
            with Image.open(path) as image:  # a palette keeps the repository small
                small = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=3)
            small.save(FIGURES / path.name, optimize=True)

    if not options.no_benchmark:
        plot = FIGURES / "error_against_time.png"
        peer = ["--peer", options.peer] if options.peer else []
        python("benchmarks/run.py", "--only", "--plot", plot, *peer, folder=DOCS.parent)


if __name__ == "__main__":
    main()
