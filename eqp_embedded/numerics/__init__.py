"""Linear programs, scaling and rounding errors. Nothing here knows of a QP or a solver."""
