"""eqp as pip installs it. Both tests share one new environment, whose dependencies install once.

On the oldest Python that eqp supports, those are the oldest that pyproject.toml allows.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from support.tools import require

pytestmark = pytest.mark.install

CHECKOUT = Path(__file__).parents[2]
NOT_SOURCE = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")


def run(*command, **settings):
    environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
    environment |= settings.pop("variables", {})
    result = subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=900, **settings
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install") / "clean environment"
    venv.create(folder, symlinks=True)
    return folder / "bin"


@pytest.fixture
def source(tmp_path):
    """A copy of the working tree, which each test deletes before it deploys."""
    copy = tmp_path / "source"
    for entry in CHECKOUT.iterdir():
        if entry.is_dir() and entry.name not in ("build", "dist") and entry.name[0] != ".":
            shutil.copytree(entry, copy / entry.name, ignore=NOT_SOURCE)
    for entry in filter(Path.is_file, CHECKOUT.iterdir()):
        if entry.name != ".git":
            shutil.copy(entry, copy)
    return copy


def lower_bounds():
    """None on a newer Python, for which the old releases have no wheels."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    if project["requires-python"] != ">={}.{}".format(*sys.version_info):
        return []
    return [
        "==".join(re.match(r"(.+)>=([\d.]+)", each).groups()) for each in project["dependencies"]
    ]


def install(scripts, requirement):
    pip = (sys.executable, "-m", "pip", "--python", scripts / "python")
    run(*pip, "uninstall", "--yes", "eqp-embedded")
    run(*pip, "install", "--no-compile", requirement, *lower_bounds())


def deploy(scripts, tmp_path, **variables):
    folder = tmp_path / "my motor drive"
    folder.mkdir()
    shutil.copy(CHECKOUT / "examples" / "power.py", folder / "my fit.py")
    command = ("deploy", "my fit.py", "--board", "nucleo_f446re", "--on", "builtin", "--json")
    variables["EQP_CACHE_DIR"] = str(tmp_path / "cache")
    report = json.loads(run(scripts / "eqp", *command, cwd=folder, variables=variables))
    assert (report["passed"], report["solver"]["regions"]) == (True, 5)
    assert "<svg" in (folder / "build" / "my_fit-nucleo_f446re" / "report.html").read_text()
    return report


def test_a_wheel_deploys_on_a_machine_without_a_compiler(scripts, source, tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path / "dist", source)
    shutil.rmtree(source)
    install(scripts, next((tmp_path / "dist").glob("*.whl")))
    bare = tmp_path / "only a shell"
    bare.mkdir()
    (bare / "sh").symlink_to(require("sh"))
    assert deploy(scripts, tmp_path, PATH=str(bare))["firmware"]["toolchain"] == "zig"


def test_a_git_url_deploys(scripts, source, tmp_path):
    git = (require("git"), "-C", source, "-c", "user.name=test", "-c", "user.email=test@invalid")
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "-c", "commit.gpgsign=false", "commit", "--no-verify", "--message", "Source")
    install(scripts, f"git+{source.as_uri()}")
    shutil.rmtree(source)
    deploy(scripts, tmp_path)
