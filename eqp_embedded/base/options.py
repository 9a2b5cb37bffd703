"""What a user may choose about a generated solver."""

from dataclasses import dataclass
from typing import Literal

Method = Literal["explicit", "online"]
Storage = Literal["float32", "fp16"]
Goal = Literal["balanced", "speed", "size"]
Enumerator = Literal["native", "pdaqp"]


@dataclass(frozen=True, kw_only=True)
class Options:
    name: str
    method: Method = "explicit"
    storage: Storage = "float32"
    optimize: Goal = "balanced"
    duals: bool = False
    objective: bool = False  # also emit NAME_objective
    max_flash: int | None = None  # bytes
    tolerance: float | None = None  # absolute, on every output's error bound or measured error
    max_iterations: int | None = None  # online only; by default, from a search
    max_regions: int = 100_000
    time_limit: float = 3600.0  # seconds
    solver: Enumerator = "native"
