"""Each format, written from known coefficients, reads back as those coefficients."""

import gzip
from types import SimpleNamespace

import numpy as np
import pytest

from wecgym import WecGymError, WecGymWarning, load_device

pytestmark = pytest.mark.filterwarnings("error::wecgym.WecGymWarning")
NEEDS = {"mass": 25_000, "stiffness": 126_000}


def load(path, **options):
    return load_device(path, **{"order": 6, "rho": 1025} | options)


def check(device, body, scale=1.0):
    np.testing.assert_allclose(device.added_mass(body.omega), scale * body.a, rtol=1e-4)
    np.testing.assert_allclose(device.radiation_damping(body.omega), scale * body.b, 1e-4, 0.01)
    inner = slice(None, -1)  # rounding may put the last frequency just outside the table
    np.testing.assert_allclose(device.excitation(body.omega[inner]), scale * body.f[inner], 1e-4)
    assert device.radiation.added_mass_inf == pytest.approx(scale * body.a_inf, rel=0.01)
    assert device.radiation.is_passive()


def check_floating(device, body, scale=1.0):
    check(device, body, scale)
    assert device.mass == pytest.approx(scale * body.mass, rel=1e-5)
    assert device.stiffness == pytest.approx(scale * body.stiffness, rel=1e-5)
    assert device.volume == pytest.approx(body.volume, rel=1e-5)


@pytest.mark.parametrize("length", [1.0, 2.5])
def test_wamit_out_needs_no_arguments(make, body, tmp_path, length):
    device = load_device(make.wamit_out(body, tmp_path, length))
    check_floating(device, body, 1000 / 1025)
    assert device.depth == np.inf and device.name == "buoy"
    assert any("floats freely" in note for note in device.notes)


def test_wamit_rotation_takes_more_powers_of_the_length_scale(make, body, tmp_path):
    device = load(make.wamit_out(body, tmp_path, 2.5, mode=5), dof="PITCH")
    check(device, body)
    assert device.stiffness == pytest.approx(body.stiffness, rel=1e-5)
    assert device.mass == pytest.approx(body.mass * 1.0**2, rel=1e-5)  # its radius of gyration


def test_wamit_body_heading_and_density(make, body, tmp_path):
    path = make.wamit_out(body, tmp_path, bodies=2)
    check_floating(load(path, body=1), body)
    check(load(path, rho=1000), body, 0.5 * 1000 / 1025)
    assert load(path, body=1, heading=90, **NEEDS).excitation(body.omega[3]) == pytest.approx(
        2 * body.f[3], rel=1e-4
    )
    for options, message in (
        ({"body": 2}, "body="),
        ({"heading": 45}, "heading= one of 0, 90"),
        ({"dof": "haeve"}, "Did you mean 'heave'"),
        ({"depth": 30}, "leave depth= out"),
    ):
        with pytest.raises(WecGymError, match=message):
            load(path, **options)


def test_format_comes_from_the_content(make, body, tmp_path, written):
    for path in (make.wamit_out(body, tmp_path), make.capytaine(body, tmp_path, "netcdf4")):
        check_floating(load(written(gzip.compress(path.read_bytes()), "results.dat")), body)


@pytest.mark.parametrize("suffix", ["buoy.1", "buoy.3", "BUOY.HST"])
def test_wamit_numeric_files(make, body, tmp_path, suffix):
    make.wamit_numeric(body, tmp_path, length=2.0)
    with pytest.raises(WecGymError, match=r"pass mass= \(kg\)$"):
        load(tmp_path / suffix, length_scale=2)
    device = load(tmp_path / suffix, mass=body.mass, length_scale=2)
    check(device, body)
    assert device.stiffness == pytest.approx(body.stiffness, rel=1e-5)


def test_wamit_numeric_files_take_the_scale_from_the_out_file(make, body, tmp_path):
    make.wamit_out(body, tmp_path, length=2.0)
    check_floating(load(make.wamit_numeric(body, tmp_path, length=2.0)), body)


def test_wamit_numeric_files_in_radians_per_second(make, body, tmp_path):
    path = make.wamit_numeric(body, tmp_path, unit="rad/s")
    with pytest.warns(WecGymWarning), pytest.raises(WecGymError, match="frequency_unit="):
        load(path, **NEEDS)
    check(load(path, frequency_unit="rad/s", **NEEDS), body)


def test_missing_hydrostatics_name_their_arguments(make, body, tmp_path):
    path = make.wamit_numeric(body, tmp_path)
    (tmp_path / "BUOY.HST").unlink()
    with pytest.raises(WecGymError, match=r"mass=.* and stiffness=.*suggests 1\.26"):
        load(path)
    (tmp_path / "buoy.3").unlink()
    with pytest.raises(WecGymError, match=r"\.3 \(exciting forces\)"):
        load(path)


@pytest.mark.parametrize("unit", ["w (rad/s)", "f (Hz)", "T (s)"])
def test_nemoh(make, body, tmp_path, unit):
    check_floating(load(make.nemoh(body, tmp_path, unit)), body)


def test_nemoh_second_body_and_mechanics(make, body, tmp_path):
    make.nemoh(body, tmp_path, bodies=2)
    check_floating(load(tmp_path / "nemoh.cal", body="HULL1", rho=1000), body, 1000 / 1025)
    (tmp_path / "Mechanics").mkdir()
    for name, value in (("Inertia", 2e4), ("Km", 500), ("Badd", 300)):
        np.savetxt(tmp_path / f"Mechanics/{name}.dat", np.diag([1, 2, 3, value]))
    device = load(tmp_path, body=1)
    assert (device.mass, device.friction) == (2e4, 300)
    assert device.stiffness == pytest.approx(body.stiffness + 500)


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_capytaine_file(make, body, tmp_path, engine):
    check_floating(load(make.capytaine(body, tmp_path, engine)), body)


@pytest.mark.parametrize("axis", ["omega", "freq", "period"])
def test_capytaine_dataset_in_any_order(make, body, axis):
    shuffled = np.random.default_rng(0).permutation(len(body.omega))
    check_floating(load(make.capytaine_dataset(body, axis).isel({axis: shuffled})), body)


def test_phase_override_wins_but_warns_against_the_data(make, body):
    with pytest.warns(WecGymWarning, match="suggests the opposite"):
        device = load(make.capytaine_dataset(body), phase="WAMIT")
    np.testing.assert_allclose(device.excitation(body.omega), body.f.conj())


def test_capytaine_bodies_and_swept_depth(make, body):
    import xarray as xr

    one = make.capytaine_dataset(body)
    named = [
        (one * share).assign_coords(radiating_dof=[label], influenced_dof=[label])
        for share, label in ((0.5, "spar__Heave"), (1, "Float__HEAVE"))
    ]
    both = xr.merge(named, join="outer", compat="no_conflicts")
    check_floating(load(both, body="float"), body)
    swept = xr.concat([one, (one * 2).assign_coords(water_depth=30.0)], "water_depth")
    with pytest.raises(WecGymError, match="pass depth="):
        load(swept)
    check(load(swept, depth=30), body, 2)


def test_a_run_of_capytaine_itself(tmp_path):
    cpt = pytest.importorskip("capytaine")
    import xarray as xr

    hull = cpt.mesh_vertical_cylinder(length=4, radius=2, resolution=(2, 12, 6)).immersed_part()
    buoy = cpt.FloatingBody(hull, cpt.rigid_body_dofs(only=["Heave"]), center_of_mass=(0, 0, -1))
    cases = {"omega": np.arange(1, 13) / 4, "wave_direction": [0.0], "radiating_dof": ["Heave"]}
    data = cpt.BEMSolver().fill_dataset(xr.Dataset(coords=cases), buoy, progress_bar=False)
    cpt.export_dataset(tmp_path / "run.nc", data)
    for source in (data, tmp_path / "run.nc"):
        device = load(source, rho=None)
        assert (device.draught, device.mass) == pytest.approx((2, 1000 * device.volume))
        assert device.excitation(1.5) == data.excitation_force.sel(omega=1.5).item().conjugate()
        assert np.angle(device.excitation(1.5)) > 0
    cpt.export_dataset(tmp_path / "run", data, format="wamit")
    exported = load(tmp_path / "run.1", mass=device.mass, stiffness=device.stiffness, rho=None)
    assert exported.excitation(1.5) == pytest.approx(device.excitation(1.5), rel=1e-5)
    assert exported.impedance(1.5) == pytest.approx(device.impedance(1.5), rel=1e-5)


def test_bemio_second_body(make, body, tmp_path):
    device = load(make.bemio(body, tmp_path), body="float")
    check_floating(device, body)
    assert device.depth == np.inf


@pytest.mark.parametrize("sign", [1, -1])
def test_table_in_either_convention(make, body, tmp_path, sign):
    stored = SimpleNamespace(**{**vars(body), "f": body.f if sign > 0 else body.f.conj()})
    check(load(make.device_table(stored, tmp_path), **NEEDS), body)


def test_table_that_does_not_show_its_convention_warns(make, body, tmp_path):
    moved = body.f * np.exp(-1j * body.omega**2 / 9.81 * 15)
    path = make.device_table(SimpleNamespace(**{**vars(body), "f": moved}), tmp_path)
    with pytest.warns(WecGymWarning, match="phase="):
        load(path, **NEEDS)
    assert load(path, phase="wamit", **NEEDS).excitation(body.omega[4]) == pytest.approx(moved[4])


def test_table_headings_and_units(make, body, written):
    w, size, angle = body.omega, abs(body.f), np.angle(body.f)
    rho, g = 1025, 9.81
    layouts = [
        (
            ["Period [s]", "Added mass (t)", "Damping (kN·s/m)", "|F| (kN/m)", "Phase (°)"],
            (2 * np.pi / w, body.a / 1e3, body.b / 1e3, size / 1e3, np.degrees(angle)),
            {},
        ),
        (
            ["f (Hz)", "A33/rho", "B33/(rho ω)", "abs(X3)/(rho g)", "arg(X3) [rad]"],
            (w / (2 * np.pi), body.a / rho, body.b / rho / w, size / rho / g, angle),
            {},
        ),
        (
            ["frequency", "A", "B", "Fexc", "phase"],
            (w, body.a / rho, body.b / rho / w, size / rho / g, angle),
            {"frequency_unit": "rad/s", "normalized": True, "angle_unit": "rad"},
        ),
        ([], (w, body.a, body.b, body.f.real, body.f.imag), {"columns": "omega,A,B,re,im"}),
    ]
    for headings, columns, options in layouts:
        path = written(make.text_table(headings, *columns, separator=";"))
        check(load(path, **NEEDS, **options), body)


def test_ambiguous_tables_name_the_argument(make, body, written):
    columns = (body.omega, body.a, body.b, abs(body.f), np.angle(body.f))
    path = written(make.text_table(["freq", "A", "B", "F_abs", "F_phase"], *columns))
    with pytest.raises(WecGymError, match="frequency_unit="):
        load(path, **NEEDS)
    with pytest.raises(WecGymError, match="angle_unit="):
        load(path, frequency_unit="rad/s", **NEEDS)
    with pytest.warns(WecGymWarning) as caught, pytest.raises(WecGymError, match="frequency_unit="):
        load(path, frequency_unit="Hz", angle_unit="rad", **NEEDS)
    assert any("Haskind" in str(warning.message) for warning in caught)


def test_workbook(make, body, tmp_path):
    rows = np.column_stack([body.omega, body.a, body.b, body.f.real, body.f.imag]).tolist()
    head = [["Run 7"], [], ["omega", "A", "B", "Re(F)", "Im(F)"], ["rad/s", "kg", "Ns/m", "N/m"]]
    path = make.workbook(tmp_path / "buoy.xlsx", About=[["notes"]], Heave=head + rows)
    check(load(path, **NEEDS), body)


def test_saved_device_loads_exactly_and_takes_overrides(make, body, tmp_path):
    device = load(make.wamit_out(body, tmp_path), friction=2000)
    device.save(tmp_path / "buoy.json")
    again = load_device(tmp_path / "buoy.json")
    np.testing.assert_array_equal(again.radiation.a, device.radiation.a)
    assert (again.friction, again.notes) == (2000, device.notes)
    changed = load_device(tmp_path / "buoy.json", mass=1e4, stiffness=2e5, friction=0)
    assert (changed.mass, changed.stiffness, changed.friction) == (1e4, 2e5, 0)
    with pytest.raises(WecGymError, match="prepared device"):
        load_device(tmp_path / "buoy.json", rho=1000)
