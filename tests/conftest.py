import signal

import pytest


@pytest.fixture(autouse=True, scope="session")
def _heed_ctrl_c():
    """A background job starts with SIGINT ignored, and the tests that send it would then never end."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)
