"""The examples that a new project can start from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Starter:
    about: str
    files: tuple[str, ...]  # under examples/; the first is the problem


DEFAULT = "tracking"
STARTERS = {
    "tracking": Starter("tracking MPC with a soft limit on speed", ("starters/tracking.py",)),
    "allocation": Starter("weighted allocation among four thrusters", ("starters/allocation.py",)),
    "notebook": Starter(
        "tracking, and a notebook from model to closed loop to C",
        ("starters/tracking.py", "starters/tracking.ipynb"),
    ),
    "mpc": Starter("a six-state regulator that returns its whole plan", ("mpc.py",)),
    "power": Starter("one period of home power management", ("power.py",)),
    "hello": Starter("nonnegative least squares; the smallest", ("hello.py",)),
}
