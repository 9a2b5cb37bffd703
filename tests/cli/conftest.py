import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from serial.tools import list_ports
from support.firmware import built
from support.sharing import sharing_trees

from eqp_embedded.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def eqp(tmp_path, monkeypatch, capsys, once):
    """eqp("deploy", ...) runs the command in a folder of the examples, with no board attached."""
    folder = tmp_path / "my project"
    shutil.copytree(EXAMPLES, folder, ignore=shutil.ignore_patterns("eqp.*", "closed_loop"))
    monkeypatch.chdir(folder)
    monkeypatch.setattr(list_ports, "comports", list)

    def run(*arguments):
        capsys.readouterr()
        with sharing_trees(once):
            status = main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert "Traceback" not in printed.err, printed.err
        return Ran(status, printed.out, printed.err)

    return run


@pytest.fixture
def stages(monkeypatch, generated, once):
    """Share the real stages' results over the run. Set `alter` to change each solver."""
    from eqp_embedded.deploy import building

    analyse = building.analyse

    class Stages:
        alter = staticmethod(lambda solver: solver)

    def compile_model(model, options, *_):
        return Stages.alter(generated(model.name, **vars(options)))

    def build_firmware(solver, board, directory, toolchain, progress):
        firmware = built(once, solver, board.id, "gcc" if toolchain == "auto" else toolchain)
        return replace(firmware, manifest=solver.manifest)

    monkeypatch.setattr(building, "compile_model", compile_model)
    monkeypatch.setattr(building, "build_firmware", build_firmware)
    monkeypatch.setattr(
        building, "analyse", lambda elf, *rest: once(("worst", elf), lambda _: analyse(elf, *rest))
    )
    return Stages


@pytest.fixture
def no_long_stage(monkeypatch):
    from eqp_embedded import compiler
    from eqp_embedded.deploy import building

    for module in (compiler, building):
        monkeypatch.setattr(module, "compile_model", lambda *_: pytest.fail("it compiled first"))
