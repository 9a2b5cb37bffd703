"""An STM32's oscillators, PLL, regulator and flash interface, with the limits of its manual."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from ..firmware import Board
from ..firmware.boards.families import MHZ
from .meters import Meter
from .registers import ALL, Bus, MisuseError, Register

_HSE_ON, _HSE_BYPASS, _PLL_ON = 16, 18, 24  # each ON bit has its ready flag just above it
_L0_MULTIPLIERS = (3, 4, 6, 8, 12, 16, 24, 32, 48)
_L0_RESET_HZ = 2_097_152


@dataclass(frozen=True, kw_only=True)
class _Layout:
    """Offsets in the RCC, and values after reset."""

    cfgr: int
    pllcfgr: int | None = None  # None: the PLL's fields are in CFGR
    gpio_enable: int
    gpioa_bit: int = 0
    apb_enable: tuple[int, int]
    ppre1_bit: int = 8  # PPRE2 follows it
    sources: tuple[str, ...]  # by the value of SW
    cr_reset: int
    cfgr_reset: int = 0
    pllcfgr_reset: int = 0
    acr_reset: int = 0
    acr_writable: int
    latency_width: int = 4
    prefetch_bit: int = 8


_F4 = _Layout(
    cfgr=0x08,
    pllcfgr=0x04,
    gpio_enable=0x30,
    apb_enable=(0x40, 0x44),
    ppre1_bit=10,
    sources=("hsi", "external", "pll", ""),
    cr_reset=0x83,
    pllcfgr_reset=0x2400_3010,
    acr_writable=0x1F0F,
)
_LAYOUTS = {
    "stm32f4": _F4,
    "stm32f7": replace(_F4, acr_writable=0x10F),
    "stm32g4": _Layout(
        cfgr=0x08,
        pllcfgr=0x0C,
        gpio_enable=0x4C,
        apb_enable=(0x58, 0x60),
        sources=("", "hsi", "external", "pll"),
        cr_reset=0x500,
        cfgr_reset=0x5,
        pllcfgr_reset=0x1000,
        acr_reset=0x4_0600,
        acr_writable=0x1F0F,
    ),
    "stm32f1": _Layout(
        cfgr=0x04,
        gpio_enable=0x18,
        gpioa_bit=2,
        apb_enable=(0x1C, 0x18),
        sources=("hsi", "external", "pll", ""),
        cr_reset=0x83,
        acr_reset=0x30,
        acr_writable=0x17,
        latency_width=3,
        prefetch_bit=4,
    ),
    "stm32l0": _Layout(
        cfgr=0x0C,
        gpio_enable=0x2C,
        apb_enable=(0x38, 0x34),
        sources=("msi", "hsi", "external", "pll"),
        cr_reset=0x300,
        acr_writable=0x3,
        latency_width=1,
        prefetch_bit=1,
    ),
}


class Stm32Clock:
    def __init__(self, bus: Bus, board: Board, dead: Collection[str], meter: Meter) -> None:
        self._board, self._dead, self._meter = board, dead, meter
        self._family = board.family
        self._layout = layout = _LAYOUTS[board.family]
        rcc, flash = board.chip.peripherals["rcc"], board.chip.peripherals["flash"]
        self._cr = bus.add(rcc, Register("RCC_CR", layout.cr_reset, 0x0105_0001, 0x0202_0004))
        self._cr.written = self._oscillators_changed
        self._cfgr = bus.add(rcc + layout.cfgr, Register("RCC_CFGR", layout.cfgr_reset, ALL, 0xC))
        self._cfgr.written = self._configuration_changed
        self._pll = self._cfgr
        if layout.pllcfgr is not None:
            self._pll = bus.add(rcc + layout.pllcfgr, Register("RCC_PLLCFGR", layout.pllcfgr_reset))
            self._pll.written = lambda old: self._check_pll_is_off(old ^ self._pll.value)
        enables = {
            offset: bus.add(rcc + offset, Register(f"the RCC's enable register {offset:#x}"))
            for offset in {layout.gpio_enable, *layout.apb_enable}
        }
        self._gpio_enable = enables[layout.gpio_enable]
        self._apb_enable = [enables[offset] for offset in layout.apb_enable]
        self._acr = bus.add(flash, Register("FLASH_ACR", layout.acr_reset, layout.acr_writable))
        self._acr.written = self._flash_changed
        self._add_regulator(bus)

    def gpio_clock(self, port: int) -> tuple[Register, int]:
        return self._gpio_enable, self._layout.gpioa_bit + port

    def apb_clock(self, apb: int, bit: int) -> tuple[Register, int]:
        return self._apb_enable[apb - 1], bit

    @property
    def core_hz(self) -> int:
        source = self._layout.sources[self._cfgr.bits(2, 2)]
        hz = {"msi": _L0_RESET_HZ, "external": self._board.clock.external_hz}.get(source)
        hz = self._pll_hz() if source == "pll" else hz or self._board.chip.internal_hz
        return hz >> (0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 6, 7, 8, 9)[self._cfgr.bits(4, 4)]

    def apb_hz(self, apb: int) -> int:
        divider = self._cfgr.bits(self._layout.ppre1_bit + 3 * (apb - 1), 3)
        return self.core_hz >> max(divider - 3, 0)

    def _add_regulator(self, bus: Bus) -> None:
        """`_power` is the register that sets the voltage."""
        pwr, clock = self._board.chip.peripherals["pwr"], self.apb_clock(1, 28)
        if self._family == "stm32g4":
            self._power = bus.add(pwr + 0x80, Register("PWR_CR5", 0x100, 0x100, clock=clock))
        elif self._family == "stm32l0":
            self._power = bus.add(pwr, Register("PWR_CR", 0x1000, 0x1800, clock=clock))
            bus.add(pwr + 4, Register("PWR_CSR", 0x8, writable=0, clock=clock))
        elif self._family != "stm32f1":
            # Scale 2, as the F401 and F411 start: firmware for any F4 must ask for more.
            self._power = bus.add(pwr, Register("PWR_CR", 0x8000, 0x3_C000, clock=clock))
            bus.add(pwr + 4, Register("PWR_CSR", writable=0, read=self._overdrive, clock=clock))

    def _overdrive(self) -> int:
        """ODRDY and ODSWRDY."""
        started = self._power.bit(16) and "overdrive" not in self._dead
        return self._power.value & 0x3_0000 if started else 0

    def _voltage_limits(self) -> tuple[int, int]:
        """The fastest clock, and the clock for each flash wait state."""
        if self._family == "stm32f1":
            return 72 * MHZ, 24 * MHZ
        if self._family == "stm32g4":
            return (150 * MHZ, 30 * MHZ) if self._power.bit(8) else (170 * MHZ, 34 * MHZ)
        if self._family == "stm32l0":
            return (32 * MHZ, 16 * MHZ) if self._power.bits(11, 2) == 1 else (16 * MHZ, 8 * MHZ)
        normal, overdrive = (168, 180) if self._family == "stm32f4" else (180, 216)
        mhz = overdrive if self._overdrive() == 0x3_0000 else normal
        return (mhz if self._power.bits(14, 2) == 3 else 84) * MHZ, 30 * MHZ

    def _pll_is_external(self) -> bool:
        if self._family == "stm32g4":
            return self._pll.bits(0, 2) == 3
        return self._pll.bit(16 if self._pll is self._cfgr else 22)

    def _pll_hz(self) -> int:
        pll, external = self._pll, self._pll_is_external()
        source = self._board.clock.external_hz if external else self._board.chip.internal_hz
        if self._family == "stm32f1":
            return source // (1 if external and not pll.bit(17) else 2) * (pll.bits(18, 4) + 2)
        if self._family == "stm32l0":
            oscillator = source * _L0_MULTIPLIERS[min(pll.bits(18, 4), 8)]
            valid, after = oscillator <= 96 * MHZ and pll.bits(22, 2) > 0, pll.bits(22, 2) + 1
        elif self._family == "stm32g4":
            before, after = pll.bits(4, 4) + 1, 2 * pll.bits(25, 2) + 2
            oscillator = source * pll.bits(8, 7) // before
            valid = 2.66 <= source / before / MHZ <= 16 and 96 <= oscillator / MHZ <= 344
            valid = valid and pll.bit(24) and pll.bit(1)
        else:
            before, after = max(pll.bits(0, 6), 1), 2 * pll.bits(16, 2) + 2
            oscillator = source * pll.bits(6, 9) // before
            valid = 1 <= source / before / MHZ <= 2 and 100 <= oscillator / MHZ <= 432
            valid = valid and pll.bits(24, 4) >= 2
        if not valid:
            raise MisuseError("starts the PLL with a setting outside the chip's limits")
        return oscillator // after

    def _oscillators_changed(self, _old: int) -> None:
        cr, clock = self._cr, self._board.clock
        wired = clock.external_hz and cr.bit(_HSE_BYPASS) == clock.external_bypass
        external = bool(cr.bit(_HSE_ON) and wired and "external" not in self._dead)
        pll = cr.bit(_PLL_ON) and self._pll_hz() > 0 and "pll" not in self._dead
        pll = pll and (external or not self._pll_is_external())
        hsi = self._family == "stm32l0" and cr.bit(0)  # the others start on it
        cr.value = cr.value & ~cr.status | hsi << 2 | external << _HSE_ON + 1 | pll << _PLL_ON + 1

    def _check_pll_is_off(self, changed_bits: int) -> None:
        if changed_bits and self._cr.bit(_PLL_ON):
            raise MisuseError("changes the PLL while it runs")

    def _configuration_changed(self, old: int) -> None:
        cfgr = self._cfgr
        if self._pll is cfgr:
            self._check_pll_is_off((old ^ cfgr.value) & 0xFF_0000)
        ready = {
            "hsi": self._family != "stm32l0" or self._cr.bit(2),
            "msi": True,
            "external": self._cr.bit(_HSE_ON + 1),
            "pll": self._cr.bit(_PLL_ON + 1) and "switch" not in self._dead,
        }
        if ready.get(self._layout.sources[cfgr.bits(0, 2)]):
            cfgr.value = cfgr.value & ~0xC | cfgr.bits(0, 2) << 2
        self._check_speed()

    def _flash_changed(self, old: int) -> None:
        acr = self._acr
        if acr.value >> 11 & old >> 9 & 3:
            raise MisuseError("resets a flash cache while it is on")
        if (acr.value ^ old) & 0xF:
            self._check_speed()
        prefetch = acr.bit(self._layout.prefetch_bit)
        self._meter.set_flash(self._wait_states, prefetch, acr.bit(9), acr.bit(10))

    @property
    def _wait_states(self) -> int:
        return self._acr.bits(0, self._layout.latency_width)

    def _check_speed(self) -> None:
        hz, clock = self.core_hz, self._board.clock
        max_hz, hz_per_wait_state = self._voltage_limits()
        if hz > max_hz:
            raise MisuseError(f"runs at {hz} Hz on a core voltage that allows {max_hz}")
        if hz > (self._wait_states + 1) * hz_per_wait_state:
            raise MisuseError(f"runs at {hz} Hz with only {self._wait_states} flash wait states")
        for apb, limit in ((1, clock.apb1_max_hz), (2, clock.apb2_max_hz)):
            if 0 < limit < self.apb_hz(apb):
                raise MisuseError(f"runs APB{apb} at {self.apb_hz(apb)} Hz, above its {limit}")
