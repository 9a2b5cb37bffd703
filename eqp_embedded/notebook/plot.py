"""Draw a solver's regions, or one output, over one or two parameters."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Floats, Singles
from ..base.survey import Section
from ..codegen.solver import GeneratedSolver
from ..errors import InputError, ToolError
from ..python.keys import Keys
from ..report.slicing import applied_entry
from .entries import entries_of, entry_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = (801, 161)  # of the grid, along one axis or each of two
_NUDGE = 1e-6  # or the plane may lie in a facet


@dataclass(frozen=True, eq=False)
class Plotter:
    solver: GeneratedSolver
    parameters: Keys
    outputs: Keys
    solve: Callable[[Floats], Singles]  # runs the C on flat points; NaN where it has no answer

    def plot(
        self, over: Sequence[Any], output: Any, at: Mapping[Any, Any], ax: "Axes | None"
    ) -> "Axes":
        survey, manifest = self.solver.survey, self.solver.manifest
        entry = None if output is None else entries_of(output, self.outputs, "output")[0]
        held = self._held(at)
        axes, anchor = self._plane(over, held)
        section = None if manifest.online else survey.section(axes, anchor)
        values = None
        if entry is not None or section is None or len(axes) == 1:
            values = self._sample(axes, anchor)
            if np.isnan(values).all():
                raise InputError("There is no solution in that plane. Hold other values with `at`.")
            entry = self._applied(values) if entry is None else entry

        ax = ax or _new_axes()
        names, space = entry_names(self.parameters), survey.parameters
        spans = [(space.lower[i], space.upper[i]) for i in space.free[axes]]
        ax.set(xlabel=names[space.free[axes[0]]], xlim=spans[0])
        if len(axes) == 2:
            ax.set(ylabel=names[space.free[axes[1]]], ylim=spans[1])
        if values is not None and entry is not None:
            _draw_law(ax, spans, values[..., entry], entry_names(self.outputs)[entry])
        title = manifest.name
        if section:
            _draw_regions(ax, spans, section, filled=values is None)
            title += f": {len(section.polygons):,} of {manifest.regions:,} regions"
        theta = space.to_theta(np.round(anchor, 5))
        rest = ", ".join(f"{names[i]} = {theta[i]:.4g}" for i in np.delete(space.free, axes))
        below = textwrap.wrap(f"at {rest}", 70, max_lines=2) if rest else []
        ax.set_title("\n".join([title, *below]), fontsize="medium")
        return ax

    def _held(self, at: Mapping[Any, Any]) -> dict[int, float]:
        """Entries of t, by their places in it."""
        space, held = self.solver.survey.parameters, {}
        if not isinstance(at, Mapping):
            raise InputError('`at` holds parameters by name: at={"gain": 2}.')
        for key, value in at.items():
            entries = entries_of(key, self.parameters, "parameter")
            try:
                values = np.broadcast_to(np.asarray(value, float).ravel(), len(entries))
            except (TypeError, ValueError):
                raise InputError(f"`at` needs {len(entries)} numbers, or one, for {key}.") from None
            for entry, each in zip(entries, values, strict=True):
                low, high = space.lower[entry], space.upper[entry]
                if not low <= each <= high:
                    name = entry_names(self.parameters)[entry]
                    raise InputError(f"Hold {name} between {low:g} and {high:g}, not at {each:g}.")
                if low < high:
                    held[self._axis(entry)] = (2 * each - low - high) / (high - low)
        return held

    def _axis(self, entry: int) -> int:
        free = self.solver.survey.parameters.free.tolist()
        if entry not in free:
            name = entry_names(self.parameters)[entry]
            raise InputError(f"The range fixes {name}, so it cannot be chosen. Choose another.")
        return free.index(entry)

    def _plane(self, over: Sequence[Any], held: dict[int, float]) -> tuple[list[int], Floats]:
        survey = self.solver.survey
        space = survey.parameters
        axes = [
            self._axis(e) for key in over for e in entries_of(key, self.parameters, "parameter")
        ]
        if len(axes) > 2 or len(set(axes)) < len(axes):
            first = entry_names(self.parameters)[space.free[axes[0]]]
            raise InputError(f"Plot over one entry or two different ones, such as {first!r}.")
        usual = None if self.solver.manifest.online else survey.section()
        anchor = usual.anchor.copy() if usual else np.zeros(len(space.free))
        if not usual and np.isnan(self.solve(space.to_theta(anchor[None]))).all():
            anchor = space.to_unit(survey.typical())
        for axis, value in held.items():
            anchor[axis] = value - np.copysign(_NUDGE, value)
        choices = dict.fromkeys([*(usual.axes if usual else []), *range(len(anchor))])
        axes = axes or [axis for axis in choices if axis not in held][:2]
        if not axes:
            raise InputError("Every parameter is held or fixed, so there is nothing to plot over.")
        return axes, anchor

    def _sample(self, axes: list[int], anchor: Floats) -> Singles:
        """By y, by x, by output; or by x, by output."""
        grid = np.meshgrid(*[np.linspace(-1, 1, _STEPS[len(axes) - 1])] * len(axes))
        points = np.tile(anchor, (grid[0].size, 1))
        points[:, axes] = np.column_stack([each.ravel() for each in grid])
        values = self.solve(self.solver.survey.parameters.to_theta(points))
        return values.reshape(*grid[0].shape, -1)

    def _applied(self, values: Singles) -> int:
        outputs = self.solver.survey.outputs
        fields = tuple(replace(f, name=self.outputs.spoken(f.name)) for f in outputs.fields)
        flat = values.reshape(-1, values.shape[-1])
        dust = 1e-5 * np.nanmax(np.abs(flat), axis=0)
        bends = [np.diff(values, 2, axis).reshape(-1, len(dust)) for axis in range(values.ndim - 1)]
        is_affine = ~(np.abs(np.vstack(bends)) > dust).max(axis=0)
        varies = np.nanmax(flat, axis=0) - np.nanmin(flat, axis=0) > dust
        return applied_entry(replace(outputs, fields=fields), varies, is_affine)


def _new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ToolError("Plots need Matplotlib. Run `pip install matplotlib`.") from None
    return pyplot.subplots(layout="constrained")[1]


def _draw_law(ax: "Axes", spans: list[tuple[float, float]], values: Singles, name: str) -> None:
    ticks = [np.linspace(*span, len(values)) for span in spans]
    if len(spans) == 1:
        ax.plot(ticks[0], values)
        ax.set_ylabel(name)
    else:
        ax.figure.colorbar(ax.pcolormesh(*ticks, values, rasterized=True), ax=ax, label=name)


def _draw_regions(
    ax: "Axes", spans: list[tuple[float, float]], section: Section, filled: bool
) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection

    lower, upper = np.transpose(spans)
    polygons = [lower + (p[:, : len(spans)] + 1) / 2 * (upper - lower) for p in section.polygons]
    if len(spans) == 1:
        for polygon in sorted(polygons, key=np.min)[::2]:
            ax.axvspan(polygon.min(), polygon.max(), color="0.92", zorder=0)
        return
    colours = colormaps["tab20"](np.arange(len(polygons)) % 20) if filled else "none"
    edges = "white" if filled else "black"
    ax.add_collection(
        PolyCollection(polygons, facecolors=colours, edgecolors=edges, linewidths=0.4)
    )
