"""An option that would have no effect on a file is refused."""

import numpy as np
import pytest
from scipy.io import savemat

from wecgym import WecGymError, WecGymWarning, load_device, load_sea

NEEDS = {"mass": 25_000, "stiffness": 126_000, "order": 4}
TABULAR = {"columns": "a,b", "sheet": "a", "decimal": ",", "angle_unit": "deg", "normalized": True}
SCALES = {"length_scale": 2, "frequency_unit": "Hz"}
SEA = {
    "period": "te",
    "gamma": 1,
    "frequency_unit": "Hz",
    "record": "spectra",
    "variable": "etaData",
    "sheet": "a",
}


@pytest.mark.parametrize(
    ("writer", "options"),
    [
        ("wamit_out", TABULAR | SCALES),
        ("wamit_numeric", TABULAR),
        ("nemoh", TABULAR | SCALES),
        ("capytaine", TABULAR | SCALES),
        ("bemio", TABULAR | SCALES),
        ("aqwa", TABULAR | SCALES),
        ("device_table", {"sheet": "a", "angle_unit": "deg", "length_scale": 2, "heading": 0}),
    ],
)
def test_device_options(make, body, tmp_path, writer, options):
    path = getattr(make, writer)(body, tmp_path)
    for name, value in options.items():
        with pytest.raises(WecGymError, match=f"{path.name}: .*{name}=.* out$"):
            load_device(path, **NEEDS, **{name: value})


def test_a_saved_device_takes_no_options_of_a_table(make, body, tmp_path):
    path = make.wamit_out(body, tmp_path, length=2)
    load_device(path, order=4, length_scale=2).save(tmp_path / "buoy.json")
    for name, value in (TABULAR | {"max_omega": 2}).items():
        with pytest.raises(WecGymError, match="prepared device"):
            load_device(tmp_path / "buoy.json", **{name: value})


def test_an_angle_unit_against_the_heading_is_a_warning(make, body, written):
    columns = (body.omega, body.a, body.b, abs(body.f), np.angle(body.f))
    path = written(make.text_table(["omega", "A", "B", "abs(F)", "phase (deg)"], *columns))
    with pytest.warns(WecGymWarning, match="against its heading"):
        device = load_device(path, **NEEDS, angle_unit="rad")
    assert device.excitation(body.omega[10]) == pytest.approx(body.f[10])


def test_sea_options(make, written, tmp_path):
    time = np.arange(800) / 2
    savemat(tmp_path / "eta.mat", {"etaData": np.c_[time, make.wave(time)]})
    spectrum = make.text_table(["f (Hz)", "S"], make.HERTZ, make.density(2, 8))
    takes = {
        written(make.ndbc(), "spectra.txt"): (),
        written("#YY MM DD hh mm WVHT DPD\n2019 08 01 00 00 1.5 8\n", "met.txt"): ("gamma",),
        make.cdip(tmp_path): ("record",),
        tmp_path / "eta.mat": ("record", "variable"),
        written(make.text_table(["t", "eta"], time, make.wave(time)), "eta.csv"): (),
        written(spectrum, "spectrum.csv"): ("frequency_unit",),
        written("Hs/Te,6,8,10\n1,20,25,5\n2,5,25,10\n", "matrix.csv"): ("period", "gamma"),
        written("Hs,Te,gamma\n1,6,2\n2,8,3\n", "list.csv"): ("period",),
    }
    for path, taken in takes.items():
        for name in SEA.keys() - taken:
            with pytest.raises(WecGymError, match=f"{path.name}: {name}= does not apply"):
                load_sea(path, **{name: SEA[name]})
        for name in set(taken) - {"record"}:
            assert len(load_sea(path, **{name: SEA[name]}))
