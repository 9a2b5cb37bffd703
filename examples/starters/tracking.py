"""Tracking MPC: move a carriage to a target, with a hard limit on force and a soft one on speed.

To make it yours, change the plant, the limits and the weights. Units are SI throughout.
"""

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.signal import cont2discrete

# The plant: x = [position, speed], and u is the force.
MASS, FRICTION, PERIOD = 2.0, 1.0, 0.05
plant = np.array([[0, 1], [0, -FRICTION / MASS]]), np.array([[0], [1 / MASS]])
A, B, *_ = cont2discrete((*plant, np.eye(2), np.zeros((2, 1))), PERIOD)

MAX_FORCE, MAX_SPEED, TRAVEL = 10.0, 0.8, 0.5
HORIZON = 4  # the number of regions, and so the flash, grows quickly with it

# Each weight is 1 / (the value that costs as much as the others)^2.
Q = np.diag([1 / 0.05**2, 1 / 0.5**2])
R = np.array([[1 / MAX_FORCE**2]])
OVERSPEED_WEIGHT = 1 / 0.01**2
P = solve_discrete_are(A, B, Q, R)  # the cost beyond the horizon; away from limits, this is LQR

# What the firmware passes in. Values beyond these bounds are clamped, so leave some room.
reach = np.array([1.2 * TRAVEL, 2 * MAX_SPEED])
state = cp.Parameter(2, name="state", bounds=[-reach, reach])
target = cp.Parameter(name="target", bounds=[-TRAVEL, TRAVEL])

x = cp.Variable((2, HORIZON + 1), name="x")
u = cp.Variable((1, HORIZON), name="u")
overspeed = cp.Variable(name="overspeed", nonneg=True)
goal = cp.hstack([target, 0])


def weighted(error, weight):
    """error' weight error. Unlike cp.quad_form, CVXPY takes it as DPP, and re-solves it quickly."""
    return cp.sum_squares(np.linalg.cholesky(weight).T @ error)


cost = OVERSPEED_WEIGHT * cp.square(overspeed) + weighted(x[:, HORIZON] - goal, P)
constraints = [x[:, 0] == state]
for k in range(HORIZON):
    cost += weighted(x[:, k] - goal, Q) + weighted(u[:, k], R)
    constraints += [
        x[:, k + 1] == A @ x[:, k] + B @ u[:, k],
        cp.abs(u[:, k]) <= MAX_FORCE,
        # Soft: a hard limit would leave no answer once a disturbance had pushed the speed past it.
        cp.abs(x[1, k + 1]) <= MAX_SPEED + overspeed,
    ]

problem = cp.Problem(cp.Minimize(cost), constraints)

# Only the first move is applied. To return less makes the solver smaller and faster.
outputs = {"force": u[0, 0], "overspeed": overspeed}
