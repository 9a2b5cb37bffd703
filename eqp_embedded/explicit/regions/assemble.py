"""Enumeration -> Partition: give each cell its law and its objective."""

import numpy as np

from ...base.arrays import Floats
from ...base.fields import Outputs
from ...numerics.noisy import ZERO, Noisy
from ...problem.qp import ParametricQP
from ..partition import Partition, Region
from . import geometry
from .enumeration import Enumeration
from .kkt import Bases
from .merge import merged_cells


def assemble(enumeration: Enumeration) -> Partition:
    qp, count = enumeration.qp, len(enumeration.qp.outputs.lower)
    active = np.array([cell.active for cell in enumeration.cells])
    readouts, objectives = [], []
    for part in geometry.batches(len(active), enumeration.conditions.batch):
        readout, x = Bases(enumeration.conditions, active[part]).readout()
        readouts.append(readout)
        objectives.append(_objectives(qp, x))
    readout, objective = Noisy.join(readouts), Noisy.join(objectives)
    laws = _clean_laws(readout[:, :count], qp.outputs)
    values = _without_dust(objective)
    regions = tuple(
        Region(
            a=cell.rows[:, :-1] + 0.0,
            b=0.0 - cell.rows[:, -1],
            borders=cell.borders.copy(),
            law=laws[index],
            objective=values[index],
            centre=cell.centre + 0.0,
            radius=float(cell.radius),
        )
        for index, cell in merged_cells(enumeration, readout, objective)
    )
    return Partition(qp.parameters, qp.outputs, regions, qp.range_a, qp.range_b)


def _clean_laws(readout: Noisy, outputs: Outputs) -> Floats:
    """Without dust, and with an output that sits on a bound exactly on it."""
    laws = readout.affine_rows()
    flat = ~laws[:, :, :-1].any(axis=2)
    for bound in (outputs.lower, outputs.upper):
        on_bound = flat & (np.abs(laws[:, :, -1] - bound) <= ZERO * readout.size[:, :, -1])
        laws[:, :, -1] = np.where(on_bound, bound, laws[:, :, -1])
    return laws + 0.0


def _without_dust(objectives: Noisy) -> Floats:
    magnitude = np.abs(objectives.value)
    dust = objectives.negligible & (magnitude <= 1e-13 * magnitude.max())
    return np.where(dust, 0.0, objectives.value)


def _objectives(qp: ParametricQP, x: Noisy) -> Noisy:
    identity = np.eye(qp.dimension + 1)
    v, v_size = geometry.with_rows(x.value, identity), geometry.with_rows(x.size, identity)
    residual = qp.residual @ v
    form = residual.mT @ qp.weight @ residual + v.mT @ qp.linear
    size = (np.abs(qp.residual) @ v_size).mT @ np.abs(qp.weight) @ np.abs(residual)
    size += v_size.mT @ np.abs(qp.linear)
    return Noisy(form + form.mT, size + size.mT) * 0.5
