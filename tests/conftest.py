import os
import signal

import pytest
from gnuradio import mmpw
from gnuradio.mmpw.apps.memory import keep_freed_memory
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")
threadpool_limits(1)
# Likewise in the processes that tests start, where idle BLAS threads would spin.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
keep_freed_memory()
# A shell ignores Ctrl-C in its background jobs, and the tests that send it would hang.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=mmpw.vector_targets())
def vector_target(request):
    mmpw.use_vector_target(request.param)
    assert mmpw.vector_target() == request.param
    yield
    mmpw.use_vector_target(mmpw.vector_targets()[0])


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    """For property tests, whose examples cannot each have a tmp_path."""
    return tmp_path_factory.mktemp("scratch")
