"""Track measured ripples on a film of oil, which the wind drives round a square post.

Usage: python examples/oil.py FRAMES [FOLDER]

FRAMES is a folder with square_junction_masked_1.jpg to 69 of OpenSkinFrictionFromGLOF, by Tianshu
Liu, under the MIT licence: https://github.com/Tianshu-Liu/OpenSkinFrictionFromGLOF_v1.

The oil obeys the equation only roughly. It thins, its ripples grow and fade, and they need not move
at its speed. So `track` warns: trust the streamlines' shape, but neither the speed nor κ.
"""

import sys
from pathlib import Path

from scipy.ndimage import binary_dilation, binary_opening

import fem_drift as fd

if not sys.argv[1:]:
    sys.exit(__doc__)
folder = Path(sys.argv[2] if sys.argv[2:] else "results/oil")

whole = fd.read_film(sys.argv[1])
black = binary_opening(whole.frames.max(axis=0) < 25, iterations=3)  # the post, and the margins
oil = ~binary_dilation(black, iterations=2)

# The wind starts with the film, and the oil thins fast at first. The last frames are steadiest.
# Their mean is the oil's own thickness, which stands still and would outweigh the ripples.
last = whole.frames[-11:]
flow = fd.track(fd.Film(last / last.mean(axis=0).clip(1), mask=oil).binned(2))
fd.write_results(flow, folder)
print(flow)
for name, place in {"left": (50, 250), "right": (440, 250), "wake": (245, 60)}.items():
    print(f"upwards at the {name} {flow.velocity(*place)[1]:.1f} px/frame")
