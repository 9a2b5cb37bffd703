"""The partly known values of the analysis always contain what the core computes."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.timing import assemble

from eqp_embedded.timing import Flash, Machine
from eqp_embedded.timing.flash import DATA, FlashTimer
from eqp_embedded.timing.function import RETURN, STACK_TOP
from eqp_embedded.timing.pipeline import Pipeline
from eqp_embedded.timing.symbolic import conditions
from eqp_embedded.timing.symbolic.floats import Form
from eqp_embedded.timing.symbolic.integers import MASK, SIGN, cases, span
from eqp_embedded.timing.symbolic.state import ANY_FLAGS, FLAG_SET, REGISTERS, Constants, State
from eqp_embedded.timing.symbolic.stepper import EXIT, Stepper
from eqp_embedded.timing.thumb import CONDITIONS, LR, S0, SP
from eqp_embedded.timing.worst.caches import join

INTEGER = """adds r0, r1; adds r0, r1, #7; add.w r0, r1, r2, lsl #3; addw r0, r1, #4095; add r0, r1
subs r0, r1, r2; subs.w r0, r1, #0x3f800000; rsbs r0, r1, #0; adcs r0, r1; sbcs r0, r1
cmp r0, r1; cmp.w r0, #0x7f000000; cmp.w r1, r0, lsl #1; cmn r0, r1; tst r0, r1; teq r0, r1, asr #7
ands r0, r1; ands r0, r1, #0x7f800000; ands r0, r1, #0x00ff00ff; bics r0, r1, #0x80000000
orrs r0, r1; orns r0, r1, r2; eors r0, r1; eor r0, r1, #0x80000000; mvns r0, r1; movs r0, r1
movs r0, #0; movs.w r0, #0xff000000; mvn r0, #0x80000000; movw r0, #0xabcd; movt r0, #0xbf80
lsls r0, r1, #1; lsrs r0, r1, #31; lsrs r0, r1, #32; asrs r0, r1, #31; rors r0, r1, #9
lsls.w r0, r1, #1; lsls r0, r1; lsrs r0, r1; asrs r0, r1; rors r0, r1; rrxs r0, r1
ubfx r0, r1, #23, #8; sbfx r0, r1, #3, #9; bfi r0, r1, #4, #27; bfc r0, #0, #31; clz r0, r1
uxtb r0, r1; uxth r0, r1, ror #8; sxtb r0, r1; sxth r0, r1; uxtab r0, r1, r2; sxtah r0, r1, r2
muls r0, r1; mla r0, r1, r2, r0; mls r0, r1, r2, r0; smulbb r0, r1, r2; smlatb r0, r1, r2, r0
umull r1, r0, r1, r2; smull r1, r0, r1, r2; umlal r1, r0, r2, r2; udiv r0, r1, r2; rev r0, r1
adr r0, . + 12; adr.w r0, . - 8; mov r0, pc""".replace("\n", "; ").split("; ")
INTEGER += [
    "add r0, r1, #0xbd000000; add r0, r0, #0x380000; cmp r0, r2",
    "cmp r1, r2; ite hi; addhi r0, r1; subls r0, #1",
    "cmp r1, r2; itt lt; cmplt r0, r1; movlt r0, #1",
    "push {r1, r2}; strb r0, [sp, #1]; ldrsh r0, [sp]; add sp, #8",
    "strd r1, r2, [sp, #-8]!; ldr r0, [sp], #4; pop {r0}",
    "vmov d0, r1, r2; vpush {d0}; vpop {s2, s3}; vmov r0, s3",
]
FLOAT = [
    *(f"{name}.f32 s0, s1, s2" for name in ("vadd", "vsub")),
    *(f"{name}.f32 s0, s1, s3" for name in ("vmul", "vnmul", "vmla", "vmls", "vnmla", "vnmls")),
    *(f"{name}.f32 s0, s3, s2" for name in ("vfma", "vfms", "vfnma", "vfnms")),
    "vneg.f32 s0, s1",
    "vmov.f32 s4, #-0.1328125; vmul.f32 s4, s4, s3; vadd.f32 s0, s4, s1",
    "movw r0, #0xc2a7; vmov s4, r0; vcvtb.f32.f16 s4, s4; vmul.f32 s0, s4, s1",
]
EDGES = (0, 1, 31, 32, 33, 0x3F80_0000, 0x7F80_0000, SIGN - 1, SIGN, 0xBF80_0000, MASK)
WORDS = st.sampled_from(EDGES) | st.integers(0, MASK)


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    report = "mrs r1, apsr; strd r0, r1, [r3]; bx lr"
    bodies = {f"integer{n}": f"cmp r2, r0; {code}; bx lr" for n, code in enumerate(INTEGER)}
    bodies |= {f"float{n}": f"{code}; bx lr" for n, code in enumerate(FLOAT)}
    bodies["report"] = f"push {{lr}}; ldr r4, [sp, #4]; blx r4; pop {{lr}}; {report}"
    return Machine(assemble(tmp_path_factory.mktemp("code"), bodies), "cortex-m4", aligned=True)


def abstract_ends(machine, function, values):
    """The state at the end of each path, and the operations run on it."""
    registers = [values.get(location) for location in range(REGISTERS)]
    registers[SP], registers[LR], registers[FLAG_SET] = STACK_TOP, RETURN | 1, ANY_FLAGS
    stepper = Stepper(machine.image, Pipeline("cortex-m4", Flash()))
    first = State(registers, {}, Constants(machine.image, (), Flash()))
    pending = [((machine.image.address_of(function), ()), first)]
    for place, before in pending:
        for outcome in stepper.outcomes(place, before):
            state = before.copy()
            end, visits = stepper.run(place, state, outcome)
            if end == EXIT:
                yield state, first, visits
            else:
                pending.append((end, state))


def contains(state, result, flags):
    """Whether case 0 of a state allows this result and these flags."""
    low, high = (np.ravel(end)[0] for end in span(state.registers[0]))
    n, z, c, v = (flags >> bit & 1 for bit in (31, 30, 29, 28))
    truths = [z, c, n, v, c and not z, n == v, n == v and not z]
    return low <= result <= high and all(
        any(
            outcome.holds == (bool(truths[k // 2]) != k % 2)
            and (outcome.possible is None or outcome.possible[0])
            for outcome in conditions.outcomes(k, state.registers)
        )
        for k in range(len(CONDITIONS))
    )


@settings(max_examples=40)
@given(st.lists(st.tuples(WORDS, st.integers(0, 33), st.integers(0, 2)), min_size=3, max_size=3))
def test_integer_results_and_flags_contain_the_core_s(machine, operands):
    words = [word for word, _, _ in operands]
    blurred = {
        n: cases(
            kind, [max(word - (1 << blur) // 3, 0), 0], [min(word + (1 << blur) // 2, MASK), 0]
        )
        if kind < 2
        else word
        for n, (word, blur, kind) in enumerate(operands)
    }
    for index, code in enumerate(INTEGER):
        target = machine.image.address_of(f"integer{index}") | 1
        result, flags = struct.unpack(
            "<II", machine.call("report", [*words, bytes(8), target]).buffers[0]
        )
        for values in (dict(enumerate(words)), blurred):
            ends = abstract_ends(machine, f"integer{index}", values)
            assert any(contains(state, result, flags) for state, _, _ in ends), code


@given(st.lists(st.floats(-1, 1, width=32), min_size=3, max_size=3), st.floats(-512, 512, width=32))
def test_float_forms_are_within_their_error_of_the_core_s(machine, t, constant):
    values = {S0 + n: Form(0.0, np.eye(3)[n]) for n in range(3)}
    values[S0 + 3] = int(np.float32(constant).view(np.uint32))
    for index, code in enumerate(FLOAT):
        ((_, state, visits),) = abstract_ends(machine, f"float{index}", values)
        for visit in visits:
            visit.operation.run_with_floats(state)
        form, real = state.registers[S0], machine.call(f"float{index}", [*t, constant]).float_result
        modelled = form.offset + (0 if form.slope is None else form.slope @ t)
        assert abs(real - modelled) <= form.error < 1e-3, code


ACCESSES = st.lists(st.tuples(st.integers(0, 7), st.booleans(), st.integers(0, 7)), max_size=25)


def waited(timer, accesses):
    times = np.cumsum([0, *(gap for gap, _, _ in accesses)]).tolist()
    events = [(at, DATA if read else line) for at, (_, read, line) in zip(times, accesses)]  # noqa: B905
    return timer.run(times[-1], events, [16 * line for _, read, line in accesses if read])


@settings(max_examples=300)
@given(ACCESSES, ACCESSES, ACCESSES, st.booleans(), st.booleans())
def test_a_joined_flash_state_never_waits_less_than_either(first, second, then, prefetch, widen):
    flash = Flash(wait_states=5, prefetch=prefetch, instruction_cache_lines=4, data_cache_lines=3)
    timers = [FlashTimer(flash), FlashTimer(flash)]
    for timer, history in zip(timers, (first, second), strict=True):
        waited(timer, [*history, (0, False, 3)])
    joined = join(*timers, widen)
    assert waited(joined, then) >= max(waited(timer, then) for timer in timers)
