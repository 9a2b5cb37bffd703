"""The macros through which a board file and a manifest reach the firmware skeletons."""

from ..codegen.manifest import Manifest
from .boards.board import Board
from .boards.board_rules import NRF52_BAUD_RATES
from .boards.clocks import bus_shift, pll_for

_FRAME_BYTES = 2048  # of an online solver's calls, and of the firmware's below them


def stack_bytes(manifest: Manifest, board: Board) -> int:
    """A quarter of RAM up to 16 KB, or more for an online solver's workspace."""
    needed = 0
    if manifest.online:
        needed = manifest.online.workspace_bytes + 4 * manifest.output_count + _FRAME_BYTES
    return max(min(board.bare_metal_ram_bytes // 4, 16 * 1024), -(-needed // 1024) * 1024)


def config_macros(manifest: Manifest, board: Board) -> dict[str, str]:
    """By name, less the EQP_ prefix."""
    numbers = {
        "INPUTS": manifest.parameter_count,
        "OUTPUTS": manifest.output_count,
        "STACK_BYTES": stack_bytes(manifest, board),
        "CLOCK_HZ": board.clock.hz,
        "INTERNAL_HZ": board.chip.internal_hz,
        "EXTERNAL_HZ": board.clock.external_hz,
        "BAUD": board.uart.baud,
        "UART_IRQ": board.uart_port.irq,
        "CORTEX_M7": board.core == "cortex-m7",
    }
    addresses = {"uart": board.uart_port.address, **board.chip.peripherals}
    plls = {}
    if board.chip.platform == "ststm32":
        numbers |= _stm32(board)
        plls = _plls(board)
    elif board.family == "nrf52":
        numbers |= _nrf52(board)
    return {
        "SOLVER": f'"{manifest.name}"',
        "BOARD": f'"{board.id}"',
        **{name: f"{value:d}U" for name, value in numbers.items()},
        **{name.upper(): f"0x{value:08X}U" for name, value in addresses.items()},
        **plls,
    }


def _stm32(board: Board) -> dict[str, int]:
    numbers = {
        "EXTERNAL_BYPASS": board.clock.external_bypass,
        "APB1_SHIFT": bus_shift(board, 1),
        "APB2_SHIFT": bus_shift(board, 2),
        "WAIT_STATES": board.flash.wait_states,
        "PREFETCH": board.flash.prefetch,
        "INSTRUCTION_CACHE": board.flash.instruction_cache_lines > 0,
        "DATA_CACHE": board.flash.data_cache_lines > 0,
        "UART_APB": board.uart_port.apb,
        "UART_ENABLE_BIT": board.uart_port.enable_bit,
        "ALTERNATE": board.uart.alternate,
    }
    for role, pin in (("TX", board.uart.tx), ("RX", board.uart.rx)):
        numbers |= {f"{role}_PORT": ord(pin[1]) - ord("A"), f"{role}_PIN": int(pin[2:])}
    return numbers


def _plls(board: Board) -> dict[str, str]:
    internal = pll_for(board, external=False)
    assert internal is not None  # loading the board checked it
    external = pll_for(board, external=True) or internal
    return {
        "PLL_EXTERNAL": f"{external.before}U, {external.times}U, {external.after}U",
        "PLL_INTERNAL": f"{internal.before}U, {internal.times}U, {internal.after}U",
        "PLL_INTERNAL_HZ": f"{internal.hz}U",
    }


def _nrf52(board: Board) -> dict[str, int]:
    numbers = {"BAUDRATE_VALUE": NRF52_BAUD_RATES[board.uart.baud]}
    for role, pin in (("TX", board.uart.tx), ("RX", board.uart.rx)):
        numbers |= {f"{role}_PORT": int(pin[1]), f"{role}_PIN": int(pin[3:])}
    return numbers
