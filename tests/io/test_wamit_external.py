"""WAMIT's external mass, damping and stiffness, from each place where a run keeps them."""

import re

import numpy as np
import pytest

from wecgym import WecGymError, WecGymWarning, load_device

pytestmark = pytest.mark.filterwarnings("error::wecgym.WecGymWarning")
MASS, DAMPING, SPRING = 30_000.0, 700.0, 40_000.0


def matrices(bodies, unit=1.0):
    """(3, modes, modes), with the values above in the last body's heave and others elsewhere."""
    modes = 6 * bodies
    pattern = np.diag(np.arange(1, modes + 1) / (modes - 3)) - 0.01 * np.eye(modes, k=1)
    return np.multiply.outer([MASS, DAMPING, SPRING], pattern) / unit


def rows(matrix):
    return "".join("".join(f"{x:13.6E}" for x in row) + "\n" for row in matrix)


def second_form(make, body, folder, bodies=1, rho=1025.0, printed=None, mode=3):
    """A .out with a density and no radii of gyration; `printed` is text for each body."""
    path = make.wamit_out(body, folder, length=2.0, bodies=bodies, mode=mode)
    text = path.read_text().replace("infinite\n", f"infinite    Water density: {rho:.5f}\n", 1)
    parts = iter(printed or [""] * bodies)
    centre = " Center of Gravity  (Xg,Yg,Zg):     0.000000     0.000000     -0.5000\n"
    path.write_text(re.sub(r" Radii of gyration:(.*\n){3}", lambda _: centre + next(parts), text))
    return path


def in_out(terms):
    titles = ("Global body and external mass", "Global external damping", "External stiffness")
    return "".join(
        f" {title} matrix: (SI)\n{rows(m)}" for title, m in zip(titles, terms, strict=True)
    )


def in_mmx(*blocks):
    text = " WAMIT -- Force Output File -- buoy.mmx     20-Mar-2025  11:49:06\n\n"
    for n, terms in enumerate(blocks, 1):
        text += f" WAMIT  Ouputs for body N =     {n}    IALTFRCN = 2\n External force matrices:\n"
        text += "     I     J      MASS(I,J)      DAMP(I,C)      STIF(I,J)\n"
        for i, j in np.ndindex(terms.shape[1:]):
            text += f"{i + 1:6d}{j + 1:6d}  " + rows([terms[:, i, j]])
    return text


def in_frc(terms, rho=1025.0):
    text = f"2 m buoy\n 1 0 2 0 0 0 0 0 0\n {rho}  RHO\n" + "0. 0. -0.5\n" * (len(terms[0]) // 6)
    for name, matrix in zip(("imass", "idamp", "istif"), terms, strict=True):
        lines = "".join(", ".join(map(str, row)) + "\n" for row in matrix)
        text += f" 1  {name} (6x6)\n{lines}" if matrix.any() else f" 0  {name}\n"
    return text + " 0\n 0\n"


def load(path, **options):
    return load_device(path, order=6, **options)


def mechanics(device):
    return pytest.approx((device.mass, device.friction, device.stiffness), rel=1e-5)


@pytest.mark.parametrize(("bodies", "unit"), [(1, 1), (2, 1000)])
@pytest.mark.parametrize("where", ["out", "out, by body", "mmx", "mmx, by body", "frc"])
def test_external_terms(make, body, tmp_path, where, bodies, unit):
    terms, rho = matrices(bodies, unit), 1025 / unit
    blocks = [terms[:, n : n + 6, n : n + 6] for n in range(0, 6 * bodies, 6)]
    blocks = blocks if "by body" in where else [terms]
    printed = [""] * (bodies - len(blocks)) + list(map(in_out, blocks)) if "out" in where else None
    path = second_form(make, body, tmp_path, bodies, rho, printed)
    if "mmx" in where:
        (tmp_path / "buoy.mmx").write_text(in_mmx(*blocks))
    # The input may have been edited since the run, so the outputs come first.
    (tmp_path / "BUOY.FRC").write_text(in_frc(terms * (1 if where == "frc" else 2), rho))
    device = load(path, body=bodies - 1)
    assert mechanics(device) == (MASS, DAMPING, body.stiffness + SPRING)
    assert any("pass friction=0" in note for note in device.notes)


def test_a_rotation_a_missing_matrix_and_other_water(make, body, tmp_path):
    path = second_form(make, body, tmp_path, mode=5)
    (tmp_path / "buoy.frc").write_text(in_frc(matrices(1) * np.reshape([1, 0, 1], (3, 1, 1))))
    device, fresh = load(path, dof="pitch", rho=1000), 1000 / 1025
    assert mechanics(device) == (5 / 3 * MASS * fresh, 0, body.stiffness * fresh + 5 / 3 * SPRING)
    assert mechanics(load(path, dof="pitch", mass=1, friction=2, stiffness=3)) == (1, 2, 3)


def test_a_spring_is_the_whole_stiffness_in_surge(make, body, tmp_path):
    path = second_form(make, body, tmp_path, printed=[in_out(matrices(1))], mode=1)
    assert mechanics(load(path, dof="surge")) == (MASS / 3, DAMPING / 3, SPRING / 3)


@pytest.mark.parametrize(
    ("frc", "reason"),
    [
        (None, "no .mmx or .frc"),
        ("title\n1 0 1\n1025.\nfloat.frc\nspar.frc\n0\n0\n", "no .mmx or .frc"),
        (in_frc(matrices(1), rho=1000), "no .mmx or .frc"),
        (in_frc(matrices(2)), "no .mmx or .frc"),
        (in_frc(matrices(1, 1000)), "not in the unit of the density"),
        (in_frc(matrices(1) * np.reshape([1, -1, 1], (3, 1, 1))), "negative"),
    ],
    ids=["absent", "third form", "other water", "other size", "tonnes", "negative"],
)
def test_terms_that_cannot_be_read_are_said_to_be_ignored(make, body, tmp_path, frc, reason):
    path = second_form(make, body, tmp_path)
    if frc:
        (tmp_path / "buoy.frc").write_text(frc)
    with pytest.warns(WecGymWarning, match=f"Ignored .*{reason}.*mass= and friction= and stiff"):
        assert mechanics(load(path)) == (body.mass, 0, body.stiffness)
    assert mechanics(load(path, mass=1, friction=0, stiffness=3)) == (1, 0, 3)


def test_numeric_files_need_their_out_for_the_density(make, body, tmp_path):
    path = make.wamit_numeric(body, tmp_path, length=2.0)
    (tmp_path / "buoy.mmx").write_text(in_mmx(matrices(1)))
    with pytest.warns(WecGymWarning, match="Ignored .*density.*pass friction= and stiffness="):
        load(path, mass=MASS, length_scale=2)
    second_form(make, body, tmp_path)
    assert mechanics(load(path)) == (MASS, DAMPING, body.stiffness + SPRING)


def test_a_run_with_radii_of_gyration_has_no_external_terms(make, body, tmp_path):
    (tmp_path / "buoy.frc").write_text(in_frc(matrices(1)))
    assert mechanics(load(make.wamit_out(body, tmp_path), rho=1025)) == (
        body.mass,
        0,
        body.stiffness,
    )


def test_a_cut_off_mmx_is_refused(make, body, tmp_path):
    (tmp_path / "buoy.mmx").write_text(in_mmx(matrices(1))[:-200])
    with pytest.raises(WecGymError, match=r"buoy\.mmx: .*cut off"):
        load(second_form(make, body, tmp_path))
