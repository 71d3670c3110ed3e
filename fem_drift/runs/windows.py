"""Cut a film into windows, and join their flows into one series in time."""

from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from ..io.atomic import write_files
from ..io.vtk import encode_pvd
from ..model.errors import InputError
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


def check_folder(runs: list[TrackRun], folder: Path, resume: bool) -> None:
    """Refuse to put these windows beside a result that they neither replace nor go on with."""
    if (folder / "result.npz").exists():
        raise _mixed(folder)
    if resume and any(records(run.folder) for run in runs):
        return  # each window compares its own inputs
    for other in sorted(set(folder.glob("frames-*")) - {run.folder for run in runs}):
        changed = [n for n in runs[0].changes(records(other)) if n not in ("frames", "times")]
        if resume and changed:
            raise refusal(other, changed)
        if records(other) and (changed or any(run.changes(records(run.folder)) for run in runs)):
            raise _mixed(other)


def _mixed(folder: Path) -> InputError:
    return InputError(
        f"{folder} holds the result of another run, which would be mixed with these windows. "
        "Choose another output, or remove that result."
    )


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
