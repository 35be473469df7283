import gc
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The first example pays for compiling the kernels, so no example is timed.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # numba keeps millions of objects, which are searched in vain.


@pytest.fixture
def public_data():
    """The folder of public files from this field, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files (../shared/data) are absent")
    return folder
