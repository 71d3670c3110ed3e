"""Redraw figures of the manual into docs/figures, from the examples and the tutorials."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageSequence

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
    "two_experiments": "overview.png",
    "column": "overview.png",
    "tutorial": "tutorial.png",
    "tracking": "tracking.png",
}
# These give a picture of a results folder, which is stored under their own name.
OVERVIEWS = ("obstacle", "vortices", "two_experiments", "column")


def draw(name: str, folder: Path) -> None:
    def python(*arguments: str | Path) -> None:
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True)

    if name in ("tracking", "tutorial"):
        page = (DOCS / f"{name}.md").read_text(encoding="utf-8")
        if name == "tracking":
            for line in re.findall(r"```sh\nfem-drift (.*)", page):
                python("-m", "fem_drift", *line.split())
        shutil.copytree(DOCS.parent / "meshes", folder / "meshes")
        python("-c", "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    else:
        python(DOCS.parent / "examples" / f"{name}.py", folder)


def store(source: Path, target: Path) -> None:
    """With a palette, and a moving picture also with fewer pixels, to keep the repository small."""
    with Image.open(source) as image:
        frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(image)]
    if len(frames) == 1:
        frames[0].quantize(256, Image.Quantize.MAXCOVERAGE, 3).save(target, optimize=True)
        return
    for frame in frames:
        frame.thumbnail((640, 640), Image.Resampling.BOX)
    palette = frames[0].quantize(32, Image.Quantize.MAXCOVERAGE, 3)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(target, save_all=True, append_images=rest, duration=150, loop=0, optimize=True)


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
                stem = name if name in OVERVIEWS else path.stem
                store(path, DOCS / "figures" / f"{stem}{path.suffix}")


if __name__ == "__main__":
    main()
