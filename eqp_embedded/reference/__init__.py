"""The independent answer that generated solvers are judged against."""

from .parametric import Reference, Solution

__all__ = ["Reference", "Solution"]
