"""Cut a film into windows, and join their flows into one series in time."""

from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from ..io.atomic import write_files
from ..io.vtk import encode_pvd
from .stages import Report, records, refusal
from .tracking import TrackRun

SERIES = "flow.pvd"


def windows(count: int, size: int) -> list[slice]:
    """Runs of `size` frames that hold all `count`. Under half a window joins the one before."""
    starts = list(range(0, count, size))
    if len(starts) > 1 and count - starts[-1] < max(size / 2, 2):
        starts.pop()
    return [slice(*ends) for ends in pairwise([*starts, count])]


def subfolder(numbers: range) -> str:
    """For the frames with these numbers in the whole film."""
    return f"frames-{numbers[0]:04}-{numbers[-1]:04}"


def check_resumable(runs: list[TrackRun], folder: Path) -> None:
    """Refuse to go on beside windows of other options, though none of them has these frames."""
    if any(records(run.folder) for run in runs):
        return
    for other in sorted(folder.glob("frames-*")):
        if changed := [n for n in runs[0].changes(records(other)) if n not in ("frames", "times")]:
            raise refusal(other, changed)


@dataclass
class Series:
    """flow.pvd, which lists each window that has a flow at the middle of its time."""

    folder: Path
    files: dict[float, str] = field(default_factory=dict)

    def add(self, run: TrackRun, report: Report) -> None:
        if report.folder is None:
            return
        middle = float(run.film.times[[0, -1]].mean())
        self.files[middle] = (report.folder / "flow.vtu").relative_to(self.folder).as_posix()
        times = sorted(self.files)
        write_files(self.folder, [(SERIES, encode_pvd(map(self.files.__getitem__, times), times))])
