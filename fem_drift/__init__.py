"""Recover the drift q in u_t − κΔu + q u_x + C u = f from one snapshot of u."""

from .fem.field import Field
from .fem.simulate import simulate
from .inverse.methods import Monotone, Regularized
from .inverse.operator import DriftOperator
from .inverse.reconstruct import reconstruct
from .inverse.result import Reconstruction
from .model.errors import ConvergenceError, DriftWarning, InputError
from .model.problem import Dirichlet, Neumann, Problem
from .model.samples import Samples

__version__ = "0.1.0"
