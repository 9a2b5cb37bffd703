"""For the checkout's platformio.ini: writes an example's project, and takes over its options."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from platformio.public import ProjectConfig
from SCons.Script import DefaultEnvironment

env = DefaultEnvironment()


def python_with_eqp():
    if find_spec("cvxpy"):
        return sys.executable
    for python in (Path(".venv/bin/python"), Path(".venv/Scripts/python.exe")):
        if python.exists():
            return str(python.absolute())
    sys.exit("Error: eqp is not installed. Run `pip install .` here, and then that Python's pio.")


python = os.environ["EQP_PYTHON"] = python_with_eqp()
project = Path(env["PROJECT_SRC_DIR"]).parent
choices = [env.GetProjectOption(f"custom_{name}") for name in ("problem", "board", "toolchain")]
if subprocess.call(
    [python, "-m", "eqp_embedded.firmware.checkout_project", *choices, str(project)]
):
    env.Exit(1)

generated, config = ProjectConfig(str(project / "platformio.ini")), env.GetProjectConfig()
for name, value in generated.items(env=generated.default_envs()[0]):
    if name == "board_build.ldscript":
        value = os.path.relpath(project / value)
    if name not in ("extends", "platform"):
        config.set(f"env:{env['PIOENV']}", name, value)
env.LoadProjectOptions()
