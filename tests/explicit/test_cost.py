"""Cycles and bytes are deterministic, so the figures that eqp is chosen for are guarded."""

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile
from support.timing import F446, link_solver

from eqp_embedded.base.options import Chip, Options
from eqp_embedded.compiler import compile_partition
from eqp_embedded.errors import CheckError
from eqp_embedded.timing import Flash, Machine

# With GCC at -O2: modelled cycles on the Nucleo-F446RE with cold flash, the call included, worst of
# 200 inputs in range; and bytes.
BUDGETS = {
    "hello": (210, 590),
    "power": (240, 640),
    "monotone": (850, 3_800),
    "mpc": (2_300, 5_200),
    "mpc_first_move": (570, 2_300),
    "portfolio": (2_100, 23_000),
    "mixer": (1_080, 60_000),
    "pendulum": (720, 17_500),
    "masses": (1_100, 122_000),
}


def flash_bytes(elf):
    with elf.open("rb") as file:
        sections = [s for s in ELFFile(file).iter_sections() if s["sh_flags"] & 2]
        assert not [s.name for s in sections if s["sh_flags"] & 1 and s["sh_size"]], "writable data"
        return sum(section["sh_size"] for section in sections)


def measure(folder, solver, toolchain="gcc", count=200, flash=F446):
    elf, given = link_solver(folder, solver, toolchain), solver.partition.parameters
    random = np.random.default_rng(0)
    t = random.uniform(-1, 1, (count, len(given.free))) * random.choice([0.2, 1, 2], (count, 1))
    machine, outputs = (
        Machine(elf, "cortex-m4", flash, aligned=True),
        bytes(4 * solver.manifest.output_count),
    )
    cycles = max(
        machine.call(f"{solver.manifest.name}_solve", [np.float32(theta), outputs]).cycles
        for theta in given.to_theta(t.clip(-1, 1))
    )
    return cycles, flash_bytes(elf)


@pytest.mark.parametrize("example", BUDGETS)
def test_the_default_meets_its_budget(generated, tmp_path, example):
    cycles, flash = measure(tmp_path, generated(example))
    assert cycles <= BUDGETS[example][0]
    assert flash <= BUDGETS[example][1]


def test_speed_and_size_each_get_what_they_ask_for(generated, tmp_path):
    speed, balanced, size = (
        measure(tmp_path / goal, generated("mpc", optimize=goal))
        for goal in ("speed", "balanced", "size")
    )
    assert speed[0] < balanced[0] < size[0]
    assert speed[1] > balanced[1] > size[1]


@pytest.mark.parametrize("toolchain", ["gcc", "zig"])
def test_more_flash_buys_a_faster_solver_that_fits(generated, once, tmp_path, toolchain):
    partition, cycles = generated("monotone").partition, []
    for limit in (3_300, 9_000):
        options = Options(name="monotone", max_flash=limit)
        solver = once(options, lambda _, options=options: compile_partition(partition, options))
        fastest, flash = measure(tmp_path / str(limit), solver, toolchain)
        assert flash <= limit
        cycles.append(fastest)
    assert cycles[0] > cycles[1]


def test_portfolio_tuned_for_speed_is_proved_as_tightly_as_the_default(generated):
    default, fast = (
        generated("portfolio").manifest,
        generated("portfolio", optimize="speed").manifest,
    )
    assert fast.search.strategy == "walk"
    assert fast.outputs[0].error_bound < 2 * default.outputs[0].error_bound


def test_too_little_flash_is_refused_with_the_size_and_the_cures(generated):
    with pytest.raises(CheckError, match=r"takes up to [\d,]+ bytes.*--max-flash is 100\..*fp16"):
        compile_partition(generated("hello").partition, Options(name="qp", max_flash=100))


def test_fp16_about_halves_the_bytes_of_the_coefficients(generated):
    single, half = (
        generated("portfolio", storage=storage).manifest.table_bytes["portfolio_rows"]
        for storage in ("float32", "fp16")
    )
    assert 0.49 * single < half < 0.58 * single  # its rows of 7 may be padded to 8


def test_each_chip_gets_the_form_that_is_faster_on_it(generated, tmp_path):
    no_waits = Chip(wait_states=0)
    solvers = generated("mpc_first_move"), generated("mpc_first_move", chip=no_waits)
    cold, warm = (
        [measure(tmp_path, solver, flash=flash, count=60)[0] for solver in solvers]
        for flash in (F446, Flash())
    )
    assert cold[0] < cold[1] and warm[1] < warm[0]
