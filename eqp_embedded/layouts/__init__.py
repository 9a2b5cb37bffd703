"""GeneratedSolver -> the package that a firmware project expects."""

from .inventory import require_same_problem
from .package import APIS, LAYOUTS, Api, Layout, Packaging, package_files
from .sync import Stale, stale_files, write_package, write_solver

__all__ = [
    "APIS",
    "LAYOUTS",
    "Api",
    "Layout",
    "Packaging",
    "Stale",
    "package_files",
    "require_same_problem",
    "stale_files",
    "write_package",
    "write_solver",
]
