"""A device's table may hold other columns, and other motions, beside the ones that are read."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wecgym import WecGymError, WecGymWarning, load_device

pytestmark = pytest.mark.filterwarnings("error::wecgym.WecGymWarning")
NEEDS = {"mass": 25_000, "stiffness": 126_000, "order": 6}
POLAR = ["omega", "added mass", "radiation damping", "abs(F)", "phase (deg)"]
SPARE = [
    *("omega", "f", "period", "added mass", "added mass (t)", "A/rho", "a", "A11", "A35", "B55"),
    *("damping", "b", "x", "amplitude", "angle", "phase (rad)", "Re", "RAO", "remark"),
]


def write(body, folder, headings):
    w, ones = body.omega, np.ones_like(body.omega)
    columns = {
        "omega": w,
        "f": w / (2 * np.pi),
        "period": 2 * np.pi / w,
        "added mass": body.a,
        "added mass (t)": body.a / 1000,
        "A/rho": body.a / 1025,
        "radiation damping": body.b,
        "damping": 5e4 * ones,  # the PTO's
        "abs(F)": abs(body.f),
        "phase (deg)": np.angle(body.f, deg=True),
        "phase (rad)": np.angle(body.f),
        "amplitude": ones,  # the wave's
        "angle": 0 * ones,
        "remark": ["ok"] * len(w),
    }
    for mode in (3, 5):
        columns |= {f"A{mode}{mode}": mode * body.a, f"B{mode}{mode}": mode * body.b}
        columns |= {f"Re(X{mode})": mode * body.f.real, f"Im(X{mode})": mode * body.f.imag}
    rows = zip(*(columns.get(heading, 7 + np.sin(w)) for heading in headings), strict=True)
    path = folder / "columns.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in [headings, *rows]))
    return path


def check(device, body, scale=1):
    table = device.coefficients
    read = [table.omega, table.added_mass, table.damping, table.excitation]
    np.testing.assert_allclose(read, [body.omega, *np.multiply(scale, [body.a, body.b, body.f])])


@given(st.lists(st.sampled_from(SPARE), max_size=10).flatmap(lambda s: st.permutations(POLAR + s)))
def test_spare_columns_in_any_order_change_nothing(body, tmp_path_factory, headings):
    check(load_device(write(body, tmp_path_factory.getbasetemp(), headings), **NEEDS), body)


def test_dof_picks_among_the_motions(body, tmp_path):
    headings = ["omega", "A55", "A35", "A33", "B33", "B55", "Re(X3)", "Im(X3)", "Re(X5)", "Im(X5)"]
    path = write(body, tmp_path, headings)
    check(load_device(path, **NEEDS), body, 3)
    check(load_device(path, dof="pitch", phase="wamit", **NEEDS), body, 5)
    with pytest.raises(WecGymError, match="is for surge: pass dof="):
        load_device(path, dof="surge", **NEEDS)


def test_another_motion_is_not_read_as_heave_in_silence(body, tmp_path):
    path = write(body, tmp_path, ["omega", "A55", "B55", "Re(X5)", "Im(X5)"])
    with pytest.warns(WecGymWarning, match="Read 'A55' as heave; for pitch, pass dof="):
        check(load_device(path, **NEEDS), body, 5)
