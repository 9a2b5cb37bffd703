import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from eqp_embedded.explicit.encoding.halves import SMALLEST, nearest_half, to_halves


def rows_and_moments(seed):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(40, 5)) * 10 ** random.uniform(-6, 4, (40, 1))
    rows[random.random(rows.shape) < 0.2] = 0
    points = random.normal(size=(40, 1, 5)) + 0.05 * random.normal(size=(40, 12, 5))
    return rows, points.transpose(0, 2, 1) @ points


@given(st.integers(0, 10**6))
def test_every_number_is_a_normal_half_or_zero_and_zeros_stay(seed):
    rows, moments = rows_and_moments(seed)
    stored, _ = to_halves(rows, moments)
    assert np.array_equal(stored, stored.astype(np.float16))
    assert np.isfinite(stored).all()
    assert ((stored == 0) | (np.abs(stored) >= SMALLEST)).all()
    assert not stored[rows == 0].any()


def test_errors_cancel_where_a_row_is_used():
    rows, moments = rows_and_moments(0)

    def error(stored):
        return np.sqrt(np.einsum("ni,nij,nj->n", stored - rows, moments, stored - rows))

    assert np.median(error(to_halves(rows, moments)[0]) / error(nearest_half(rows))) < 0.5
