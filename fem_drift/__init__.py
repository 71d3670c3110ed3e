"""Recover the drift in an advection–diffusion equation from one snapshot, or a flow from a film."""

import logging

from .fem.field import Field
from .fem.simulate import simulate
from .film.result.flow import Flow
from .film.track import track
from .io.films import read_film
from .io.meshes import read_mesh
from .io.problems import read_problem
from .io.results import read_results, write_results
from .io.samples import read_samples
from .model.errors import (
    ConvergenceError,
    DriftWarning,
    InputError,
    PoorFitWarning,
    ResolutionWarning,
    SpoiltDataWarning,
    WeakDataWarning,
)
from .model.film import Film
from .model.problem import Dirichlet, Neumann, Problem, Robin
from .model.samples import Samples
from .plots import plot
from .runs.many import reconstruct_many, track_many
from .snapshot.methods import Monotone, Regularized
from .snapshot.monotone.assumptions import check_assumptions
from .snapshot.monotone.operator import DriftOperator
from .snapshot.reconstruct import reconstruct
from .snapshot.result import Reconstruction

logging.getLogger(__name__).addHandler(logging.NullHandler())

__version__ = "0.3.0"

__all__ = [
    "ConvergenceError",
    "Dirichlet",
    "DriftOperator",
    "DriftWarning",
    "Field",
    "Film",
    "Flow",
    "InputError",
    "Monotone",
    "Neumann",
    "PoorFitWarning",
    "Problem",
    "Reconstruction",
    "Regularized",
    "ResolutionWarning",
    "Robin",
    "Samples",
    "SpoiltDataWarning",
    "WeakDataWarning",
    "check_assumptions",
    "plot",
    "read_film",
    "read_mesh",
    "read_problem",
    "read_results",
    "read_samples",
    "reconstruct",
    "reconstruct_many",
    "simulate",
    "track",
    "track_many",
    "write_results",
]
