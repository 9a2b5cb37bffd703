import pytest

from eqp_embedded.codegen.manifest import ParameterField
from eqp_embedded.logs.reader import read_log


@pytest.fixture
def power():
    ranges = {"load": (0, 1), "sun": (0, 0.5), "price": (1, 2), "charge": (0, 1)}
    return [ParameterField(name, (), name, (low,), (high,)) for name, (low, high) in ranges.items()]


@pytest.fixture
def state():
    return [ParameterField("x", (2,), "x", (), ()), ParameterField("gain", (), "gain", (), ())]


@pytest.fixture
def log_of(tmp_path, power):
    """log_of(content) reads text or bytes, by default for the parameters of power.py."""

    def read(content, columns=None, parameters=power, name="log.txt"):
        path = tmp_path / name
        file = path.with_name(name.partition(":")[0])
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, parameters, columns)

    return read
