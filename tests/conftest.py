import fcntl
import gc
import hashlib
import os
import pickle
from pathlib import Path

import pytest
from hypothesis import settings

# These start first, so that no worker is left alone with one at the end.
SLOW_TO_MAKE = (
    "tests/install/",
    "masses",
    "mixer",
    "portfolio",
    "pendulum",
    "hexacopter",
    "aircraft",
    "timing/test_worst_case",
)

settings.register_profile("eqp", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("eqp")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests of one file or of one slow problem go to one worker, so that no other waits."""

    def group(item):
        named = ((rank, name) for rank, name in enumerate(SLOW_TO_MAKE) if name in item.nodeid)
        return next(named, (len(SLOW_TO_MAKE), item.nodeid.partition("::")[0]))

    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)[1]))
    items.sort(key=lambda item: group(item)[0])


def pytest_collection_finish():
    """What has been imported stays, so the collector need not look through it again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def quick_subprocesses():
    startup = Path(__file__).parent / "support" / "startup"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(startup), prepend=os.pathsep)
        yield


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """once(key, make) calls make(folder) one time in a run, whichever worker asks first."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent

    def cached(key, make):
        folder = root / ("once-" + hashlib.sha256(repr(key).encode()).hexdigest()[:16])
        stored = folder.with_suffix(".pickle")
        with folder.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not stored.exists():
                folder.mkdir(exist_ok=True)
                stored.write_bytes(pickle.dumps(make(folder)))
        return pickle.loads(stored.read_bytes())

    return cached


@pytest.fixture(scope="session")
def generated(once):
    """generated("mpc", storage="fp16") is the solver for examples/mpc.py."""
    from support.sharing import compiled

    from eqp_embedded.base.options import Options

    def generate(example, **choices):
        options = Options(**{"name": Path(example).name, **choices})
        return once((example, options), lambda _: compiled(once, example, options))

    return generate
