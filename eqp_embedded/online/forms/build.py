"""Build a program in each form. The algebra uses no BLAS, so every machine gives the same bits."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Floats, Singles
from ...numerics.float32 import ROUNDOFF
from ...numerics.formulas import ONE, UNIT, ZERO, Scalar
from ...numerics.ordered import inverse, ldl, product, unit_lower_inverse
from ..attack.screen import parameter_inputs
from ..condensing.condense import CondensedQP
from ..program import Limits, Program, Tuning, octave
from .rows import Layout, Sample, lay_out, ridges, row_tolerances

# Rounding to a grid takes the dust out of a table. Each is a share of a sum's largest term.
_GRID, _GRAM_GRID = 2.0**-44, 2.0**-34
_PRIMAL_REACH = 8  # with the variables at hand a certificate is sharper, and can cover more
_MOST_STORED, _ONE_BLOCK = 48, 6  # entries and columns of an A that is written entry by entry
_LEAST_STATIONARY = 2.0**-20
UNRELIABLE_PIVOT = 2.0**-16  # of its diagonal entry


def has_constant_matrices(qp: CondensedQP) -> bool:
    readout = qp.formulas.linear_parts(qp.readout, qp.x + qp.multipliers)
    entries = [x for part in readout for key, x in part.items() if key != UNIT]
    entries += [x for row in (*qp.hessian, *(c.coefficients for c in qp.constraints)) for x in row]
    return all(entry.is_constant for entry in entries)


def build(qp: CondensedQP, sample: Sample, tuning: Tuning, tolerances: Floats) -> Program | None:
    """With generous limits. None if the problem cannot take that form."""
    layout = lay_out(qp, sample)
    count = len(layout.source)
    active = max(min(count, len(qp.x) + 1), 2)  # with room for one, the solves would be dead code
    with np.errstate(over="ignore"):
        bounds = np.clip([qp.outputs.lower, qp.outputs.upper], -3e38, 3e38).astype(np.float32)
    tables: dict[str, Any] = {"precision": np.float32(1 / tolerances)}
    if (np.abs(bounds) < 3e38).any():
        tables |= {"lowest": bounds[0], "highest": bounds[1]}
    blank = Program(
        qp=qp,
        form=tuning.form,
        limits=Limits(iterations=60 + 8 * count, refinements=24, active=active),
        rows=count,
        two_sided=len(layout.halves),
        may_clash=True,
        flat=0,
        stationary=0.0,
        tables=tables,
        arrays={},
        guards=qp.guards,
        x=qp.x,
        coupled=0,
        products=[],
        readout=[],
        multipliers=[],
    )
    return (_varying if tuning.form == "varying" else _constant)(blank, layout, sample, tuning)


def _constant(blank: Program, layout: Layout, sample: Sample, tuning: Tuning) -> Program | None:
    qp, points, n = blank.qp, sample.points, len(blank.x)
    a = sample.data.a[0][layout.source] * layout.sign[:, None]
    basis, curvature, ridge, x, sizes = _whitened(sample, tuning)
    if tuning.form == "gram" and ridge.any():
        return None
    a = product(a, basis)
    norms = np.sqrt(product(a * a, np.ones((n, 1))))[:, 0]
    scales = 1 / np.where(norms > 0, norms, 1)
    a *= scales[:, None]

    shown = qp.readout + qp.x  # the objective is evaluated from the problem's own variables
    parts = qp.formulas.linear_parts(shown, qp.x + qp.multipliers)
    slopes = np.array(
        [[p.get(k, ZERO).scale for p in parts] for k in range(n + len(qp.multipliers))]
    )
    from_x = product(basis.T, slopes[:n])
    from_multipliers = slopes[n:][layout.source] * (layout.sign * scales)[:, None]
    vectors = [*layout.offsets, *qp.cost, *(part.get(UNIT, ZERO) for part in parts)]
    terms, matrix = _over_terms(qp, vectors)
    offset, cost, direct = np.split(matrix, [len(a), len(a) + n], axis=1)
    offset, cost = offset * scales, product(cost, basis)
    values = qp.formulas.evaluate(terms, parameter_inputs(qp, points.thetas))
    term_sizes = octave(np.abs(values).max(axis=0))
    y = np.abs(points.multipliers[:, layout.source]) / scales
    y_sizes = np.full(len(a), octave(y.max()) or 1.0)

    tables: dict[str, Any]
    if tuning.form == "gram":
        gram = product(a, a.T)
        offset, direct = offset - product(cost, a.T), direct - product(cost, from_x)
        from_multipliers = from_multipliers - product(a, from_x)
        gross = np.abs(values @ offset) + y @ np.abs(gram)
        # The least multipliers, of any sign, that lead from the unconstrained minimum to x.
        reached = np.abs((x + values @ cost) @ np.linalg.pinv(a, rcond=1e-9)).max(axis=0)
        reach = tuning.reach * octave(np.maximum(reached, 1e-3 * reached.max()))
        tables = {"gram": _stored(gram, np.ones(len(a)), _GRAM_GRID), "reach": np.float32(reach)}
        tables["variables_from"] = _stored(from_multipliers[:, -n:], y_sizes)
        may_clash = bool(np.linalg.matrix_rank(a, 3e-6) < len(a))
    else:
        gross = np.abs(values @ offset) + np.abs(x) @ np.abs(a).T
        tables = {
            "a": _stored(a.T, sizes).T,
            "cost_map": _stored(cost, term_sizes),
            "from_x": _stored(from_x[:, :-n], sizes),
            "variables_from": _stored(from_x[:, -n:], sizes),
            **_primal_tables(sizes, np.ones(n), tuning),
        }
        tables |= {"curvature": np.float32(curvature)} if ridge.any() else {}
        may_clash = True
    maps = {"offset_map": offset, "output_map": direct[:, :-n], "variable_map": direct[:, -n:]}
    tables |= {key: _stored(matrix, term_sizes) for key, matrix in maps.items()}
    if from_multipliers.any() or tuning.form == "gram":
        tables["from_multipliers"] = _stored(from_multipliers[:, :-n], y_sizes)
    if not may_clash:
        del tables["reach"]
    program = replace(blank, may_clash=may_clash, flat=int(np.count_nonzero(ridge)))
    return _finished(program, layout, scales, gross, tuning, tables, {"theta": terms})


def _whitened(sample: Sample, tuning: Tuning) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Coordinates in which the Hessian is diagonal, and with its proximal term the identity.

    Returns their basis, that diagonal, the proximal term, and the sample's values and sizes.
    """
    hessian, a = sample.data.hessian[0], sample.data.a[0]
    order, lower, pivots = ldl(hessian)
    forward, basis = np.zeros((2, len(order), len(order)))
    forward[order], basis[order] = lower, unit_lower_inverse(lower).T
    x = sample.points.x @ forward
    sizes = np.abs(x).max(axis=0)
    sizes = np.maximum(sizes, 1e-3 * sample.variable_sizes()[order] * (pivots > 0))
    sizes = octave(np.where(pivots > 0, sizes, np.maximum(sizes, sample.variable_sizes()[order])))
    forces = np.abs(sample.points.multipliers) @ np.abs(a @ basis)
    forces += np.abs(sample.data.cost @ basis)
    ridge = ridges(pivots, forces, sizes, tuning)
    root = np.sqrt(np.maximum(pivots, ridge))
    return basis / root, pivots / root**2, ridge, x * root, octave(sizes * root)


def _varying(blank: Program, layout: Layout, sample: Sample, tuning: Tuning) -> Program:
    qp, data, points = blank.qp, sample.data, sample.points
    alone = [not any(x.scale for x in row[:k] + row[k + 1 :]) for k, row in enumerate(qp.hessian)]
    order, coupled = np.argsort(alone, kind="stable"), alone.count(False)
    hessians, x = data.hessian[:, order][:, :, order], points.x[:, order]
    a = data.a[:, layout.source][:, :, order]
    sizes = octave(sample.variable_sizes()[order])
    forces = np.einsum("ki,kij->kj", np.abs(points.multipliers), np.abs(data.a))[:, order]
    forces += np.abs(data.cost[:, order]) + np.einsum("kij,kj->ki", np.abs(hessians), np.abs(x))
    ridge = ridges(_least_pivots(hessians), forces, sizes, tuning)
    regular = hessians * (1 + UNRELIABLE_PIVOT * np.eye(len(order))) + np.diag(ridge)
    inverses = np.linalg.inv(regular[:100])
    norms = np.sqrt(np.einsum("kij,kjl,kil->ki", a[:100], inverses, a[:100]).mean(axis=0))
    scales = 1 / octave(np.where(norms > 0, norms, 1))
    signed = (layout.sign * scales).tolist()

    rows = [qp.constraints[number] for number in layout.source]
    pairs = zip(rows, signed, strict=True)
    tables, arrays = _row_storage(
        [[row.coefficients[k].times(s) for k in order] for row, s in pairs]
    )
    tables |= _primal_tables(sizes, octave(1 / np.einsum("kii->ki", inverses).max(axis=0)), tuning)
    diagonal = [qp.hessian[k][k] for k in order[coupled:]]
    floored = (
        qp.formulas.apply("max", entry, Scalar(least)) if least else entry
        for entry, least in zip(diagonal, ridge[coupled:].tolist(), strict=True)
    )
    arrays |= {
        "offset": [offset.times(s) for offset, s in zip(layout.offsets, scales, strict=True)],
        "cost": [qp.cost[k] for k in order],
        "diagonal": diagonal,
        "reciprocal": [qp.formulas.apply("reciprocal", entry) for entry in floored],
    }
    block = [qp.hessian[i][j] for k, i in enumerate(order[:coupled]) for j in order[: k + 1]]
    if not all(entry.is_constant for entry in block):
        arrays["hessian"], tables["ridge"] = block, np.float32(ridge[:coupled])
    elif coupled:
        hessian, kept = hessians[0, :coupled, :coupled], sizes[:coupled]
        tables["hessian"] = _stored(hessian, kept)
        tables["inverse"] = _stored(inverse(hessian + np.diag(ridge[:coupled])), 1 / kept)
    # Each row's multiplier is that of its constraint, over the row's scale.
    parts = qp.formulas.linear_parts(qp.readout, qp.multipliers)
    scaled = {k: qp.multipliers[k].times(s) for k, s in zip(layout.source, signed, strict=True)}
    readout = [qp.formulas.dot(p.values(), ((scaled | {UNIT: ONE})[k] for k in p)) for p in parts]
    program = replace(
        blank,
        flat=int(np.count_nonzero(ridge)),
        x=[qp.x[k] for k in order],
        coupled=coupled,
        products=[row.product.times(s) for row, s in zip(rows, signed, strict=True)],
        readout=readout,
        multipliers=[qp.multipliers[number] for number in layout.source],
    )
    gross = 2 * scales * np.einsum("kij,kj->ki", np.abs(a), np.abs(x))
    return _finished(program, layout, scales, gross, tuning, tables, arrays)


def _row_storage(a: list[list[Scalar]]) -> tuple[dict[str, Any], dict[str, list[Scalar]]]:
    """A table if it is constant. Otherwise code forms its entries, each distinct one once."""
    entries = [entry for row in a for entry in row]
    if all(entry.is_constant for entry in entries):
        return {"a": np.array([[entry.scale for entry in row] for row in a], np.float32)}, {}
    if len(entries) <= _MOST_STORED and len(a[0]) <= _ONE_BLOCK:
        return {}, {"a": entries}
    places: dict[Scalar, int] = {ZERO: 0}
    index = [[places.setdefault(_single(entry), len(places)) for entry in row] for row in a]
    return {"places": np.array(index)}, {"entry": list(places)}


def _finished(
    program: Program,
    layout: Layout,
    scales: Floats,
    gross: Floats,
    tuning: Tuning,
    tables: dict[str, Any],
    arrays: dict[str, list[Scalar]],
) -> Program:
    """With each row's tolerance and limit."""
    tolerances = row_tolerances(octave(layout.sizes * scales), gross, tuning)
    halves = [half.times(scale) for half, scale in zip(layout.halves, scales, strict=False)]
    pairs = zip(halves + [ZERO] * (program.rows - len(halves)), tolerances.tolist(), strict=True)
    limits = [program.qp.formulas.add(half, Scalar(tolerance)) for half, tolerance in pairs]
    tables = program.tables | tables | {"tolerance": np.float32(tolerances)}
    if all(limit.is_constant for limit in limits):
        tables["limit"] = np.array([limit.scale for limit in limits], np.float32)
    else:
        arrays = arrays | {"limit": limits[: len(halves)]}
    # What is left of the gradient shows in a Newton step, unless a proximal term shortens that.
    stationary = (
        _LEAST_STATIONARY if program.flat else max(2 * tuning.strictness, _LEAST_STATIONARY)
    )
    arrays = {name: scalars for name, scalars in arrays.items() if scalars}
    return replace(program, tables=tables, arrays=arrays, stationary=stationary)


def _primal_tables(sizes: Floats, stiffness: Floats, tuning: Tuning) -> dict[str, Any]:
    return {
        "reach": np.float32(_PRIMAL_REACH * tuning.reach * sizes),
        "negligible": np.float32(4 * ROUNDOFF * stiffness * sizes),
    }


def _over_terms(qp: CondensedQP, scalars: list[Scalar]) -> tuple[list[Scalar], Floats]:
    """theta, any nonlinear functions of it, and 1; and the scalars as those terms @ a matrix."""
    theta = [Scalar(1.0, entry) for entry in range(len(qp.parameters.lower))]
    features, matrix = qp.formulas.affine_map(theta + scalars)
    return [*features, ONE], matrix[len(theta) :].T


def _least_pivots(hessians: Floats) -> Floats:
    """Of an LDL' factorization in the given order, as the C makes it."""
    rest, least = hessians.copy(), []
    for k in range(hessians.shape[1]):
        least.append(rest[:, k, k].min())
        pivots = np.maximum(rest[:, k, k], 1e-10 * hessians[:, k, k] + 1e-300)
        rest = rest - rest[:, :, k, None] * (rest[:, k] / pivots[:, None])[:, None]
    return np.array(least)


def _stored(matrix: Floats, sizes: Floats, share: float = _GRID) -> Singles:
    """For sums weights @ matrix, where the weights have the given sizes."""
    sizes = np.where(sizes > 0, sizes, 1.0)[:, None]
    grid = share * octave(np.abs(matrix * sizes).max(axis=0, initial=1e-200)) / sizes
    return (np.round(matrix / grid) * grid + 0.0).astype(np.float32)


def _single(scalar: Scalar) -> Scalar:
    return Scalar(float(np.float32(scalar.scale)), scalar.node)
