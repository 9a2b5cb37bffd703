import signal
import struct
import subprocess
import time

import pytest
from support.firmware import built, stand_in
from support.tools import require

from eqp_embedded.base.disk.files import write_files
from eqp_embedded.emulator import EmulationError, Emulator
from eqp_embedded.errors import InputError
from eqp_embedded.firmware import load_board
from eqp_embedded.firmware.project import project_files
from eqp_embedded.firmware.toolchain import C_FLAGS, gcc
from eqp_embedded.hil import LinkError, frames, open_target
from eqp_embedded.hil.protocol import Counter, Kind, parse_handshake, parse_solution, question

F446, F401, G474 = "nucleo_f446re", "nucleo_f401re", "nucleo_g474re"
F767, F103, L073 = "nucleo_f767zi", "nucleo_f103rb", "nucleo_l073rz"
NRF, C3 = "nrf52840_dk", "esp32-c3-devkitm-1"


@pytest.fixture
def compile_firmware(once):
    def compiled(folder, board, solver, edit=("", "")):
        """Straight through GCC, with one piece of the source replaced."""
        board, (old, new) = load_board(board), edit
        toolchain = gcc(board)
        files = project_files(solver, board, toolchain)
        assert not old or any(old in text for text in files.values())
        edited = {path: text.replace(old, new) for path, text in files.items()}
        write_files(folder, edited)
        command = [require(toolchain.name), *toolchain.target_flags, *C_FLAGS]
        headers = [text for path, text in edited.items() if path.endswith(".h")]

        def object_of(source):
            options = [*command, *["-Wall", "-Wextra", "-Werror"] * (not old), "-c", source]

            def make(shared):
                subprocess.run([*options, "-o", shared / "part.o"], cwd=folder, check=True)
                return shared / "part.o"

            return once((options, edited[source], headers), make)

        sources = [path for path in files if path.endswith((".c", ".S")) and "_esp" not in path]
        linking = [*toolchain.link_flags, "-Tfirmware.ld", *map(object_of, sources), "-lgcc"]
        subprocess.run([*command, *linking, "-o", "firmware.elf"], cwd=folder, check=True)
        return folder / "firmware.elf", board

    return compiled


def boot(emulator):
    (body,) = frames.Decoder().feed(emulator.read())
    return parse_handshake(body[1:])


def ask(emulator, handshake, theta=(2, 3)):
    emulator.write(frames.encode(question(Kind.ASK_SOLVE, 1, struct.pack("<2f", *theta))))
    (body,) = frames.Decoder().feed(emulator.read())
    return parse_solution(body[7:], handshake)


@pytest.fixture
def plain(once, compile_firmware):
    def compiled(board):
        return once(("plain", board), lambda folder: compile_firmware(folder, board, stand_in()))

    return compiled


@pytest.mark.parametrize(
    ("board", "dead", "mhz"),
    [
        (F446, "external", 180),
        (F446, "pll", 16),
        (F446, "overdrive", 16),
        (F446, "switch", 16),
        (F401, "overdrive", 84),
        (G474, "external", 170),
        (G474, "switch", 16),
        (F767, "overdrive", 16),
        (F103, "external", 64),
        (F103, "pll", 8),
        (L073, "external", 32),
        (L073, "pll", 16),
        (NRF, "external", 64),
        (C3, "switch", 40),
    ],
)
def test_with_a_dead_clock_it_talks_and_reports_the_real_one(plain, board, dead, mhz):
    emulator = Emulator(*plain(board), dead_clocks=[dead])
    handshake = boot(emulator)
    assert handshake.clock_hz == emulator.clock_hz == mhz * 1_000_000
    assert ask(emulator, handshake).outputs == [7]


@pytest.mark.parametrize(
    ("board", "old", "new", "message"),
    [
        (F446, "REG(SCB_CPACR) |= SCB_CPACR_FPU;", "", "FPU before enabling.* in toy_solve"),
        (F446, "EQP_PWR 0x40007000U", "EQP_PWR 0x40007400U", "no known register"),
        (F446, "EQP_UART_ENABLE_BIT 17U", "EQP_UART_ENABLE_BIT 18U", "clock is off"),
        (F446, "EQP_ALTERNATE 7U", "EQP_ALTERNATE 8U", "not connected the pin PA2"),
        (F446, "EQP_RX_PIN 3U", "EQP_RX_PIN 4U", "not connected the pin PA3"),
        (F446, "(pll_hz >> shift)", "pll_hz", "at 28791 baud, and the host at 115200"),
        (F446, "EQP_WAIT_STATES 5U", "EQP_WAIT_STATES 4U", "only 4 flash wait states"),
        (F446, "168000000U", "180000000U", "voltage that allows 168000000"),
        (F446, "EQP_APB1_SHIFT 2U", "EQP_APB1_SHIFT 1U", "APB1 at 90000000"),
        (F446, "EQP_PLL_EXTERNAL 4U", "EQP_PLL_EXTERNAL 2U", "PLL .* outside"),
        (F446, " | USART_CR1_RXNEIE;", ";", "never wakes"),
        (F446, '"cpsid i"', '""', "interrupts unmasked"),
        (F446, "    REG(FLASH_ACR) = off;\n", "", "resets a flash cache while it is on"),
        (F446, "KEEP(*(.vectors))", "LONG(0) KEEP(*(.vectors))", "no valid vector table"),
        (G474, "REG(PWR_CR5) &= ~PWR_CR5_R1MODE;", "", "voltage that allows 150000000"),
        (F767, "REG(DWT_LAR) = DWT_LAR_KEY;", "", "before unlocking"),
        (F767, "way < 4U", "way < 3U", "before invalidating"),
        (F103, "0xBU : 0x8U", "0x3U : 0x8U", "not connected the pin PA2"),
        (L073, "#if __ARM_ARCH >= 7", "#if 1", "0xe000edfc, which is no known register"),
        (NRF, "EQP_TX_PIN 6U", "EQP_TX_PIN 8U", "not connected the pin P0.06"),
        (G474, r"wfi\n\tisb", "wfi", "DBG_SLEEP set and no ISB"),
        (NRF, "    trim_ram();", "", "RAM untrimmed"),
        (C3, "low < 3U", "low < 1U", "before revision 0.3"),
        (C3, "0x8F1D312AU", "0x50D83AA1U", "super watchdog running"),
        (C3, "3U, 7U, 0U, 8U)", "3U, 7U, 0U, 9U)", "PLL before setting it up"),
        (C3, ". += SIZEOF(.text);", ". += 4;", "firmware"),
    ],
)
def test_a_start_up_bug_is_an_error(compile_firmware, tmp_path, board, old, new, message):
    elf, board = compile_firmware(tmp_path, board, stand_in(), (old, new))
    with pytest.raises(EmulationError, match=message):
        emulator = Emulator(elf, board, max_instructions=500_000)
        ask(emulator, boot(emulator))


@pytest.mark.parametrize(
    ("board", "body", "message"),
    [
        (F446, "for (;;) {}", "hangs"),
        (C3, "for (;;) {}", "hangs"),
        (F446, "*(volatile float *)0x08000100 = p[0];", "writes to read-only memory"),
        (F446, "volatile float big[5000]; big[0] = p[0]; x[0] = big[0];", "overflows its stack"),
        (L073, '__asm__ volatile(".short 0xfb90, 0xf0f1");', "instruction"),
        (C3, '__asm__ volatile("unimp");', "faults with cause 2"),
    ],
)
def test_a_broken_solver_ends_the_run_and_is_named(
    compile_firmware, tmp_path, board, body, message
):
    solver = stand_in(body=f"(void)p; (void)x; {body}")
    emulator = Emulator(*compile_firmware(tmp_path, board, solver), max_instructions=50_000)
    handshake = boot(emulator)
    with pytest.raises(EmulationError, match=f"{message}.* in toy_solve"):
        ask(emulator, handshake)
    with pytest.raises(EmulationError):
        emulator.read()
    emulator.reset()
    assert boot(emulator) == handshake


@pytest.mark.parametrize(
    ("board", "counter", "source", "least", "most"),
    [
        (F446, Counter.DWT, "model", 385, 420),  # prefetch hides the wait states
        (NRF, Counter.DWT, "model", 780, 820),  # two more cycles for each word
        (L073, Counter.SYSTICK, "model", 380, 440),
        (F767, Counter.DWT, "instructions", 398, 404),
        (C3, Counter.RISCV, "instructions", 395, 410),
    ],
)
def test_the_counter_sees_400_more_instructions(
    compile_firmware, tmp_path, board, counter, source, least, most
):
    nops = '__asm__ volatile("nop");' * 400
    body = f"(void)x; if (((const volatile char *)p)[3]) {{ {nops} }}"
    emulator = Emulator(*compile_firmware(tmp_path, board, stand_in(body=body)))
    handshake = boot(emulator)
    short, long, again = (ask(emulator, handshake, (p, 0)).cycles for p in (0, 1, 0))
    assert (handshake.counter, emulator.cycle_source) == (counter, source)
    assert least <= long - short <= most
    assert short == again < 30


STOP_COUNTER_ONCE = """
    static int stopped;
    if (p[1] > 0.0f && !stopped++) { *(volatile unsigned *)0xE000EDFC = 0; }
    x[0] = p[0];
"""


def test_a_debugger_that_leaves_does_not_stop_the_counter(compile_firmware, tmp_path):
    """pyOCD writes 0 to DEMCR as it disconnects, when the firmware already runs."""
    emulator = Emulator(*compile_firmware(tmp_path, F446, stand_in(body=STOP_COUNTER_ONCE)))
    handshake = boot(emulator)
    before = ask(emulator, handshake, (1, 0)).cycles
    emulator._machine.demcr.value = 0
    assert ask(emulator, handshake, (1, 0)).cycles == before > 0
    during, later = (ask(emulator, handshake, (1, 1)).cycles for _ in range(2))
    assert before < during == later < 100


def test_a_solve_longer_than_systicks_range_is_counted_in_full(compile_firmware, tmp_path):
    """With the range cut from 24 bits to 10, since the model is slow."""
    body = "(void)x; for (volatile int turns = (int)p[0]; turns > 0; turns--) {}"
    readings = []
    for edit in (("", ""), ("SYST_MAX 0x00FFFFFFU", "SYST_MAX 0x3FFU")):
        folder = tmp_path / str(len(readings))
        emulator = Emulator(*compile_firmware(folder, L073, stand_in(body=body), edit))
        handshake = boot(emulator)
        readings.append([ask(emulator, handshake, (n, 0)).cycles for n in range(10, 500, 37)])
    assert readings[0] == readings[1]
    assert readings[0][0] < 1024 < 4 * 1024 < readings[0][-1]
    with pytest.raises(LinkError, match="outlasted"):
        ask(emulator, handshake, (2000, 0))


def test_each_solve_starts_with_cold_caches(once):
    table = 'static const volatile float table[32] __attribute__((section(".rodata.t"))) = {1};'
    body = "const int k = (int)p[0]; x[0] = table[0] + table[k] + table[2 * k] + table[3 * k];"
    firmware = built(once, stand_in(prelude=table, body=body))
    emulator = Emulator(firmware.elf, firmware.board)
    handshake = boot(emulator)
    one_line, four_lines, again = (ask(emulator, handshake, (k, 0)).cycles for k in (1, 8, 8))
    assert four_lines == again >= one_line + 3 * firmware.board.flash.wait_states


@pytest.mark.parametrize("board", [F446, NRF, C3])
def test_bytes_may_come_one_at_a_time_or_many_frames_at_once(plain, board):
    emulator = Emulator(*plain(board))
    frame = frames.encode(question(Kind.ASK_SOLVE, 1, struct.pack("<2f", 2, 3)))
    emulator.write(frame * 30)  # before it has booted
    _, *answers = frames.Decoder().feed(emulator.read())
    assert len(answers) == 30
    for byte in frame:
        assert emulator.read() == b""
        emulator.write(bytes([byte]))
    assert frames.Decoder().feed(emulator.read(5) + emulator.read()) == answers[:1]


def test_ctrl_c_is_not_lost_inside_the_emulator(once):
    emulator = Emulator(built(once, stand_in()).elf, load_board(F446))
    boot(emulator)
    on_interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
    on_alarm = signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        for _ in range(60):
            emulator.write(frames.encode(question(Kind.ASK_HELLO, 1)) * 30)
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 0.002)
                emulator.read()
                time.sleep(1)
            assert len(frames.Decoder().feed(emulator.read())) in (0, 30)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGINT, on_interrupt)
        signal.signal(signal.SIGALRM, on_alarm)


def test_a_file_that_is_not_the_boards_firmware_is_refused(plain, tmp_path):
    elf, _ = plain(F446)
    with pytest.raises(InputError, match="not for the rv32imc"):
        Emulator(elf, load_board(C3))
    with pytest.raises(EmulationError, match="outside the board's memory"):
        Emulator(elf, load_board(NRF))
    (tmp_path / "cut.elf").write_bytes(elf.read_bytes()[:300])
    with pytest.raises(InputError, match="Cannot read"):
        Emulator(tmp_path / "cut.elf", load_board(F446))


def test_on_qemu_the_fault_handler_reports_where_the_solver_crashed(once):
    require("qemu-system-arm")
    firmware = built(once, stand_in(body="__builtin_trap();"))
    with open_target(firmware, on="qemu") as target:
        assert (target.handshake.counter, target.handshake.clock_hz) == (Counter.SYSTICK, 16e6)
        with pytest.raises(LinkError, match="0x0800"):
            target.solve([2, 3])
