"""An ordinary random QP, with a few steep and thin regions."""

import cvxpy as cp
import numpy as np

random = np.random.default_rng(1)
random.normal(size=30)
R, S = np.eye(4) + 0.5 * random.normal(size=(4, 4)), random.normal(size=(4, 6))
A, B = random.normal(size=(3, 4)), 0.7 * random.normal(size=(3, 6))

x = cp.Variable(4, name="x")
p = cp.Parameter(6, name="p", bounds=[-1, 1])
constraints = [A @ x <= np.array([0.5, 0.2, 0.4]) + B @ p, cp.abs(x) <= 1]
problem = cp.Problem(cp.Minimize(cp.sum_squares(R @ x - S @ p)), constraints)
