"""Find the outside programs that a test needs."""

import importlib.util
import os
import shutil

import pytest


def require(program):
    """The path of a program that .ci/run installs: a skip on a desk, a failure in CI."""
    path = shutil.which(program)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def require_module(name):
    """Likewise for an optional Python package."""
    if importlib.util.find_spec(name) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
