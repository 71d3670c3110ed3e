"""Find how a quantity is carried, from snapshots, sensors or a film of it."""

import logging

from .fem.field import Field
from .fem.simulate import simulate
from .fem.vector import VectorField
from .film.result.flow import Flow
from .film.track import track
from .inference.estimate import Estimate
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
from .model.problem import Dirichlet, Flux, Inflow, Neumann, Problem, Robin
from .model.samples import Samples
from .plots import plot
from .runs.many import reconstruct_many, track_many
from .snapshot.methods import Monotone, Regularized
from .snapshot.monotone.assumptions import check_assumptions
from .snapshot.monotone.operator import DriftOperator
from .snapshot.reconstruct import reconstruct
from .snapshot.result import Reconstruction
from .snapshot.unknowns import Diffusivity, Drift, Potential, Velocity

logging.getLogger(__name__).addHandler(logging.NullHandler())

__version__ = "0.4.0"

__all__ = [
    "ConvergenceError",
    "Diffusivity",
    "Dirichlet",
    "Drift",
    "DriftOperator",
    "DriftWarning",
    "Estimate",
    "Field",
    "Film",
    "Flow",
    "Flux",
    "Inflow",
    "InputError",
    "Monotone",
    "Neumann",
    "PoorFitWarning",
    "Potential",
    "Problem",
    "Reconstruction",
    "Regularized",
    "ResolutionWarning",
    "Robin",
    "Samples",
    "SpoiltDataWarning",
    "VectorField",
    "Velocity",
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
