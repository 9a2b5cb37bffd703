"""Problem file -> ParametricQP."""

from .load import load_problem
from .matrices import problem_from_matrices
from .model import Model, model_from_problem
from .qp import ParametricQP
from .reduction.canonical import canonicalize

__all__ = [
    "Model",
    "ParametricQP",
    "canonicalize",
    "load_problem",
    "model_from_problem",
    "problem_from_matrices",
]
