"""Weighted control allocation: share a demanded force and moment among a boat's four thrusters.

When the thrusters cannot give it all, the weights decide what is given up: here heading is kept,
and surge goes first. To make it yours, change the geometry, the limits and the weights.
"""

import cvxpy as cp
import numpy as np

# Each thruster: metres ahead of and to starboard of the centre, and degrees from straight ahead.
THRUSTERS = [(-1.0, -0.4, 0), (-1.0, 0.4, 0), (0.9, 0.0, 90), (-0.8, 0.0, 90)]
MAX_THRUST = np.array([100.0, 100.0, 40.0, 40.0])  # N
MIN_THRUST = np.array([-60.0, -60.0, -40.0, -40.0])  # a propeller is weaker astern

# [surge force, sway force, yaw moment] = B @ thrust
ahead, starboard, degrees = np.transpose(THRUSTERS)
surge, sway = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
B = np.vstack([surge, sway, ahead * sway - starboard * surge]).round(12)

# What the firmware passes in. Values beyond these bounds are clamped.
MAX_DEMAND = np.array([250.0, 100.0, 150.0])  # N, N, N m: more than the thrusters can give
demand = cp.Parameter(3, name="demand", bounds=[-MAX_DEMAND, MAX_DEMAND])

PRIORITY = np.array([1.0, 2.0, 5.0])
EFFORT = 0.02  # small, so that it only chooses among thrusts that meet the demand equally well

thrust = cp.Variable(4, name="thrust")
shortfall = demand - B @ thrust

# Both terms are scaled to their ranges, so that the weights have no units.
cost = cp.sum_squares(cp.multiply(PRIORITY / MAX_DEMAND, shortfall))
cost += cp.sum_squares(cp.multiply(EFFORT / MAX_THRUST, thrust))
problem = cp.Problem(cp.Minimize(cost), [thrust >= MIN_THRUST, thrust <= MAX_THRUST])

# An outer loop needs the shortfall, to keep its integrators from winding up.
outputs = {"thrust": thrust, "shortfall": shortfall}
