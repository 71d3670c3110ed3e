"""Redraw figures of the manual into docs/figures, from the examples and the tutorials."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent

# The pictures that each example or tutorial draws, as patterns within its folder.
PICTURES = {
    "stirred_dye": "stirred_dye.png",
    "vortices": "flow.gif",
    "particle_pair": "particle_pair.png",
    "open_edges": "open_edges.png",
    "obstacle": "overview.png",
    "noisy_data": "overview.png",
    "paper_figures": "*.png",
    "gmsh_mesh": "meshes.png",
    "convergence": "convergence.png",
    "channel": "channel.png",
    "tutorial": "tutorial.png",
    "tracking": "tracking.png",
}
# These give the overview of a results folder, which is stored under their own name.
OVERVIEWS = ("obstacle",)


def draw(name: str, folder: Path) -> None:
    def python(*arguments: str | Path) -> None:
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True)

    if name in ("tracking", "tutorial"):
        page = (DOCS / f"{name}.md").read_text(encoding="utf-8")
        if name == "tracking":
            for line in re.findall(r"```sh\nfem-drift (.*)", page):
                python("-m", "fem_drift", *line.split())
        python("-c", "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    else:
        python(DOCS.parent / "examples" / f"{name}.py", folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(PICTURES)}; by default all")
    names = parser.parse_args().names or PICTURES
    if unknown := set(names) - set(PICTURES):
        parser.error(f"no figure is called {', '.join(unknown)}; --help lists them")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            draw(name, Path(folder))
            for path in Path(folder).glob(PICTURES[name]):
                if path.suffix == ".gif":
                    shutil.copy(path, DOCS / "figures" / f"{name}.gif")
                    continue
                with Image.open(path) as image:  # a palette keeps the repository small
                    small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, 3)
                stem = name if name in OVERVIEWS else path.stem
                small.save(DOCS / "figures" / f"{stem}.png", optimize=True)


if __name__ == "__main__":
    main()
