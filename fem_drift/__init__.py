"""Recover the drift q in u_t − κΔu + q u_x + C u = f from one snapshot of u."""

from .fem.field import Field
from .model.errors import ConvergenceError, DriftWarning, InputError
from .model.problem import Dirichlet, Neumann, Problem
from .model.samples import Samples
