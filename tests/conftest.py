import os
import tempfile
from pathlib import Path

# Before NumPy loads: the matrices are small, and test workers share the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# One cache for a run and its workers, and never the user's own.
if "WECGYM_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="wecgym-tests-")
    os.environ["WECGYM_CACHE"] = _cache.name


@pytest.fixture(scope="session")
def shared_data():
    """Real users' files, which are not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the sample files in ../shared/data are absent")
    return folder
