"""Online solvers beside DAQP, OSQP and TinyMPC."""
