import os
import subprocess
import sys

import numba
import numpy as np

from wecgym.plant.lanes import product

CALLER = """
from wecgym.compiled import compiled
from middle import twice
from units import UNIT

@compiled
def f(x):
    return twice(x) * UNIT
"""
MIDDLE = """
from wecgym.compiled import inlined
from physics import force

@inlined
def twice(x):
    return 2 * force(x)
"""
PHYSICS = "from wecgym.compiled import inlined\n@inlined\ndef force(x):\n    return {} * x\n"
RUN = """
import sys
from pathlib import Path

for edit in sys.argv[1:]:
    name, text = edit.split(":", 1)
    Path(name).write_text(text)
    for module in ("caller", "middle", "physics", "units"):
        sys.modules.pop(module, None)
    from caller import f
    print(f(1.0), len(f.stats.cache_hits))
"""


def test_cached_machine_code_follows_an_edit_to_another_file(tmp_path):
    for name, text in {"caller": CALLER, "middle": MIDDLE, "units": "UNIT = 1"}.items():
        (tmp_path / f"{name}.py").write_text(text)
    edits = [f"physics.py:{PHYSICS.format(k)}" for k in (3, 3, 5)] + ["units.py:UNIT = 7"]
    printed = subprocess.run(
        [sys.executable, "-B", "-c", RUN, *edits],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    assert printed.splitlines() == ["6.0 0", "6.0 1", "10.0 0", "70.0 0"]


def test_the_product_in_lanes_is_a_plain_sum_bit_for_bit():
    random = np.random.default_rng(0)
    matrix, work = random.normal(size=(7, 8)), random.normal(size=(3, 9))
    expected, plain = work.copy(), work.copy()
    expected[2, 4:8] = sum(x * row[4:] for x, row in zip(work[0], matrix, strict=False))
    numba.njit(lambda matrix, work: product(work, 0, matrix, 4, work, 2))(matrix, work)
    product(plain, 0, matrix, 4, plain, 2)
    np.testing.assert_array_equal(work, expected)
    np.testing.assert_allclose(plain, expected)
