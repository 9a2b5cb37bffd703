"""No input beats the bound, and a witness comes within 5% of it."""

import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support.firmware import stand_in
from support.timing import F446, attack, link_solver

from eqp_embedded.base.options import Options
from eqp_embedded.compiler import compile_model
from eqp_embedded.problem import model_from_problem
from eqp_embedded.timing import Flash, analyse, model_cycles
from eqp_embedded.timing.analysis import subject_of
from eqp_embedded.timing.errors import UnprovableError
from eqp_embedded.timing.image import load_image
from eqp_embedded.timing.linked.placement import locate
from eqp_embedded.timing.symbolic.counters import MAX_TRIPS
from eqp_embedded.timing.worst.bounds import Effort, prove

# Inputs of each kind in the attack.
EXAMPLES = {
    "hello": 100,
    "power": 100,
    "monotone": 50,
    "mpc_first_move": 63,
    "mpc": 32,
    "portfolio": 32,
    "mixer": 40,
    "pendulum": 24,
    "masses": 24,
}
# Steps from cell to cell along a line, either way, so its graph has cycles.
EDGES = ", ".join(f"{0.45 * k - 9:.2f}f" for k in range(41))
NEXT = ", ".join(f"{{{max(2 * k - 2, 0)}, {2 * k + 1}}}, {{99, {2 * k + 2}}}" for k in range(40))
WALK_TABLES = f"""
static const float toy_edges[41] = {{{EDGES}}};
static const uint8_t toy_next[80][2] = {{{NEXT}}};
"""
WALK = """
    float v = p[0];
    uint32_t bits, node = 40;
    __builtin_memcpy(&bits, &v, 4);
    if ((bits << 1) > 0x82200000U) { return 1; }
    for (uint32_t step = 0; step < 70 && node < 80; step++) {
        node = v > toy_edges[(node + 1) / 2] ? toy_next[node][1] : toy_next[node][0];
    }
    x[0] = (float)node;
"""
# Two sums that differ only by rounding guard a slow path, in a corner where both are small.
SLIVER = """
    uint32_t bits[2];
    __builtin_memcpy(bits, p, 8);
    if ((bits[0] << 1) > 0x82200000U || (bits[1] << 1) > 0x82200000U) { return 1; }
    float a = p[0], b = p[1];
    if (a > 0.0f && a < 1e-3f && b > 0.0f && b < 1e-3f) {
        if (3.0f * a + b > 1e-3f && (a + b) + 2.0f * a <= THRESHOLD) {
            __asm__ volatile(".rept 200; adds r3, #0; .endr" ::: "r3", "cc");
        }
    }
    x[0] = a;
"""


def check(elf, solver, count, flash=F446):
    worst = analyse(elf, solver, "cortex-m4", flash)
    assert worst.reason == ""
    zero_wait, configured = attack(elf, solver, count, flash)
    assert zero_wait <= worst.zero_wait.cycles
    assert configured <= worst.configured.cycles
    for bound, memory in (
        (worst.zero_wait, replace(flash, wait_states=0)),
        (worst.configured, flash),
    ):
        (replayed,) = model_cycles(elf, solver.manifest, "cortex-m4", memory, [bound.witness])
        assert (replayed.cycles, replayed.result) == (bound.witness_cycles, bound.witness_status)
        assert 0.95 * bound.cycles <= replayed.cycles <= bound.cycles
    return worst


@pytest.mark.parametrize("toolchain", ["gcc", "zig"])
@pytest.mark.parametrize("storage", ["float32", "fp16"])
@pytest.mark.parametrize("example", EXAMPLES)
def test_no_input_beats_the_bound(generated, tmp_path, example, storage, toolchain):
    solver = generated(example, storage=storage)
    check(link_solver(tmp_path, solver, toolchain), solver, EXAMPLES[example])


@pytest.mark.parametrize(
    "flash",
    [
        Flash(wait_states=2, line_bytes=4),
        Flash(wait_states=4, line_bytes=8, prefetch=True, instruction_cache_lines=8),
    ],
)
def test_the_bound_holds_for_other_flash(generated, tmp_path, flash):
    solver = generated("mpc_first_move")
    check(link_solver(tmp_path, solver), solver, 30, flash)


@pytest.mark.parametrize(
    "flags",
    [
        ["-Os", "-ffp-contract=fast"],
        ["-O3"],
        ['-DMPC_FIRST_MOVE_TABLE_ATTR=__attribute__((section(".data.tables")))'],
        ['-DMPC_FIRST_MOVE_CODE_ATTR=__attribute__((section(".ramfunc")))'],
    ],
)
def test_the_bound_holds_for_other_builds(generated, tmp_path, flags):
    solver = generated("mpc_first_move")
    check(link_solver(tmp_path, solver, flags=flags), solver, 30)


@pytest.mark.parametrize("toolchain", ["gcc", "zig"])
def test_a_walk_is_bounded_by_its_longest_feasible_path(tmp_path, toolchain):
    solver = stand_in(body=WALK, prelude=WALK_TABLES)
    worst = check(link_solver(tmp_path, solver, toolchain), solver, 30)
    assert abs(worst.zero_wait.witness[0]) > 8


def simplex_walk(seed):
    """All the regions of a portfolio meet in one point, so its longest paths are the thinnest."""
    random, w, mu = np.random.default_rng(seed), cp.Variable(6), cp.Parameter(6)
    factors = random.normal(size=(6, 3))
    risk = cp.quad_form(w, 0.05 * factors @ factors.T + np.diag(random.uniform(0.02, 0.1, 6)))
    problem = cp.Problem(cp.Maximize(mu @ w - risk), [cp.sum(w) == 1, w >= 0, mu >= -1, mu <= 1])
    return compile_model(model_from_problem(problem), Options(name="walk", optimize="size"))


@pytest.mark.parametrize(("seed", "flags"), [(2, "-Os -ffp-contract=fast"), (4, "-Os"), (4, "-O3")])
def test_a_walk_s_witness_is_found_from_the_image_alone(once, tmp_path, seed, flags):
    solver = once(("walk", seed), lambda _: simplex_walk(seed))
    assert solver.manifest.search.strategy == "walk"
    elf = link_solver(tmp_path, solver, flags=flags.split())
    worst = analyse(elf, solver.manifest, flash=F446)
    assert max(worst.configured.gap, worst.zero_wait.gap) <= 0.05
    assert attack(elf, solver, 12)[1] <= worst.configured.cycles


def test_a_search_too_long_to_count_is_bounded_by_its_graph(tmp_path):
    count = MAX_TRIPS + 50
    successors = ", ".join(f"{{{k + 1}, {min(k + 7, count)}}}" for k in range(count))
    solver = stand_in(
        prelude=f"static const uint16_t toy_next[{count}][2] = {{{successors}}};",
        body=f"""uint32_t node = 0;
            for (uint32_t step = 0; step < {count} && node < {count}; step++) {{
                node = p[0] > p[1] * (float)node ? toy_next[node][1] : toy_next[node][0];
            }}
            x[0] = (float)node;""",
    )
    elf = link_solver(tmp_path, solver)
    (longest,) = model_cycles(elf, solver.manifest, "cortex-m4", F446, [[-1.0, 0.0]])
    assert longest.instructions > 5 * MAX_TRIPS
    bound = bounds_with(elf, solver, Effort(stages=()))[1].cycles
    assert longest.cycles <= bound < 2 * longest.cycles


def test_a_budget_that_runs_out_still_gives_a_bound_and_a_slow_witness(once, tmp_path):
    solver = once(("walk", 4), lambda _: simplex_walk(4))
    elf, blind = link_solver(tmp_path, solver), replace(solver, probes=solver.probes[:0])
    effort = Effort(walk_steps=0, stages=((0.045, 200, 0),), fallback_paths=4000)
    found, bound = attack(elf, solver, 12)[1], bounds_with(elf, blind, effort)[1]
    assert found <= bound.cycles
    assert bound.witness_cycles > 0.5 * found


def test_progress_gives_only_ranges_that_hold_the_result(generated, tmp_path):
    solver, lines = generated("mpc_first_move"), []
    worst = analyse(
        link_solver(tmp_path, solver), solver.manifest, flash=F446, progress=lines.append
    )
    ranges = re.findall(r"(\d+) to (\d+) cycles", " ".join(lines).replace(",", ""))
    assert ranges
    assert all(int(low) <= worst.configured.cycles <= int(high) for low, high in ranges)


@pytest.mark.parametrize(("threshold", "is_open"), [(1e-3, True), (0.9999e-3, False)])
def test_a_path_counts_if_rounding_can_open_it(tmp_path, threshold, is_open):
    solver = stand_in(body=SLIVER.replace("THRESHOLD", f"{threshold}f"))
    worst = analyse(link_solver(tmp_path, solver), solver)
    assert (worst.zero_wait.cycles > 200) == is_open
    assert worst.zero_wait.gap < 0.05


def test_the_analysis_does_not_trust_the_manifest_or_the_probes(generated, tmp_path):
    solver = generated("mpc_first_move")
    elf = link_solver(tmp_path, solver)
    (field,) = solver.manifest.parameters
    narrowed = replace(field, lower=(0.0,) * field.size, upper=(0.01,) * field.size)
    manifest = replace(solver.manifest, parameters=(narrowed,))
    misled = replace(solver, manifest=manifest, probes=solver.probes[:0])
    bounds = bounds_with(elf, misled, Effort(stages=((0.0, 500, 0), (0.0, 1000, 0))))
    assert bounds[1].cycles >= analyse(elf, solver, flash=F446).configured.witness_cycles


def bounds_with(elf, solver, effort):
    subject = subject_of(locate(load_image(elf), solver.manifest), solver.probes)
    return prove(subject, "cortex-m4", F446, effort, lambda _: None)


def test_less_effort_gives_a_looser_bound_that_still_holds(generated, tmp_path):
    solver = generated("mixer")
    elf = link_solver(tmp_path, solver)
    least = Effort(instructions=40_000, stages=())
    for loose, found in zip(bounds_with(elf, solver, least), attack(elf, solver, 24), strict=True):
        assert found < loose.cycles < 4 * found


def test_a_loop_that_counts_for_too_long_is_given_up(tmp_path):
    solver = stand_in(body="for (uint32_t i = 0; i < 4000000000U; i++) { x[0] += p[0]; }")
    with pytest.raises(UnprovableError, match="loop"):
        bounds_with(link_solver(tmp_path, solver), solver, Effort(instructions=20_000))


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("float v = p[0]; while (v > 1.0f) { v *= 0.5f; } x[0] = v;", "has no constant bound"),
        ("for (int i = (int)p[0]; i > 0; i--) { x[0] += p[1]; }", "has no constant bound"),
        ('if (p[0] == 1.2345f) { __asm__("svc #0"); }', "no rule for `svc #0`"),
        ("x[0] = p[(int)p[0]];", "is not known"),
        ("static volatile int on; while (on) { x[0] += p[0]; }", "has no constant bound"),
        ("*(volatile float *)0x40000000 = p[0];", "writes outside"),
        ("x[0] = *(volatile float *)0x40000000;", "outside the program"),
    ],
)
def test_what_cannot_be_proved_has_no_bound(tmp_path, body, reason):
    solver = stand_in(body=body)
    worst = analyse(link_solver(tmp_path, solver), solver, flash=F446)
    assert worst.configured is worst.zero_wait is None
    assert reason in worst.reason
