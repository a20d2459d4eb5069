"""A sound file that is no device is named, with what to do about it."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

from wecgym import WecGymError, load_device

BINARY = bytes(range(256))
RAO = " 6.283185E+00  0.000000E+00     3  1.0E+00  2.0E+00  3.0E+00  4.0E+00\n"
FILES = [
    ("ANALYSIS.LIS", "1 AQWA-LINE\n ADDED MASS-VARIATION WITH WAVE PERIOD\n", "AQWA's.*AH1"),
    ("ANALYSIS.HYD", BINARY, "AQWA's other files.*AH1"),
    ("Analysis.dat", "* Hydrodynamic Solver\nJOB AQWA  LINE\nTITLE\n", "AQWA's input.*AHD1"),
    ("WADAM1.LIS", " WAMIT  Version 5.3\n", "WADAM's.*export a table"),
    ("G1.txt", "IDENT     1.00000000E+00  1.0E+00\nDATE      1.0E+00\n", "Sesam.*table"),
    ("run.owr", BINARY, "OrcaWave.*table"),
    ("run.yml", "\ufeff%YAML 1.1\n# Type: Diffraction\n# Program: OrcaWave 11.0a\n", "OrcaWave"),
    ("heave.dat", "# Project :\n#RAOTYPE    :  MOTION\n0.1 1.0 0.0\n", "HydroStar's.*table"),
    ("Ship.hst", "NBBODY 1\nCOORDINATES\n1 0.0 0.0 0.0\n", "HydroStar mesh"),
    ("AmssDamp.1", " 1.0E+00 3 3 1.0E+00 1.0E+00\n", "HAMS's results.*one name"),
    ("ControlFile.in", "--HAMS--\n #Start Definition of Wave Frequencies\n", "HAMS's input"),
    ("buoy.frc", "title\n1 0 1 0\n0.0\n", r"WAMIT's input.*\.out"),
    ("buoy.pot", "title\n-1.\n1 1\n", r"WAMIT's input.*\.out"),
    ("buoy.4", f" WAMIT Numeric Output -- Filename  buoy.4\n{RAO}", r"WAMIT's side.*\.out"),
    (
        "buoy.mmx",
        " WAMIT -- Force Output File -- buoy.mmx\n Gravity: 9.81 Length scale: 1\n",
        "side",
    ),
    ("a.tec", 'VARIABLES="w"\nZone t="Motion of body 1 in DoF 1",I= 1\n1 2 3\n', "Nemoh.cal"),
    ("hull.GDF", "hull\n1 9.81\n0 0\n1\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n", "a mesh.*Solve"),
    ("hull.dat", "  2  0\n 1 0.0 0.0 -1.0\n 2 1.0 0.0 -1.0\n", "NEMOH mesh.*Solve"),
    ("hull.txt", "solid hull\n  facet normal 0 0 1\n", "STL mesh.*Solve"),
    ("hull.stl", bytes(80) + struct.pack("<I12fH", 1, *range(12), 0), "a mesh.*Solve"),
    ("hull.step", "ISO-10303-21;\nHEADER;\n", "CAD model"),
    ("buoy.xls", b"\xd0\xcf\x11\xe0" + BINARY, r"\.xls.*\.xlsx"),
    ("hydro.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" + BINARY, r"MATLAB 7\.3.*\.h5"),
]


def refused(path, message):
    with pytest.raises(WecGymError, match=message) as caught:
        load_device(path)
    assert "damaged" not in str(caught.value) and "cut off" not in str(caught.value)


@pytest.mark.parametrize(("name", "content", "message"), FILES, ids=[file[0] for file in FILES])
def test_a_known_format_is_named(written, name, content, message):
    refused(written(content, name), f"this is .*{message}")


def test_other_hdf5_files_and_a_hams_folder(tmp_path):
    import h5py

    with h5py.File(tmp_path / "db.hdf5", "w") as file:
        file["results/added_mass"] = np.ones((3, 6, 6))
    refused(tmp_path / "db.hdf5", "not Capytaine's or BEMIO's.*table")
    (tmp_path / "Input").mkdir()
    (tmp_path / "Input/ControlFile.in").touch()
    refused(tmp_path, "HAMS folder.*Wamit_format")


def test_a_sea_is_named(make, written, tmp_path):
    time = np.arange(800) / 2
    savemat(tmp_path / "eta.mat", {"etaData": np.c_[time, make.wave(time)]})
    for path in (
        tmp_path / "eta.mat",
        make.cdip(tmp_path),
        written(make.ndbc(), "46042.txt"),
        written(make.text_table(["f (Hz)", "S"], make.HERTZ, make.density(2, 8)), "spectrum.csv"),
        written("Hs,period\n1,6\n", "list.csv"),
    ):
        refused(path, "looks like a sea, so pass it as sea=")


def test_a_name_never_hides_a_table_or_the_option_that_it_needs(make, body, written):
    columns = (body.omega, body.a, body.b, body.f.real, body.f.imag)
    path = written(make.text_table(["freq", "A", "B", "re", "im"], *columns), "buoy.res")
    refused(path, "frequency_unit=")
    device = load_device(path, frequency_unit="rad/s", mass=1e4, stiffness=1e5, order=6)
    np.testing.assert_allclose(device.coefficients.damping, body.b)
    refused(written(make.text_table([], *columns)), r"file\.txt: found no .*pass columns=")
