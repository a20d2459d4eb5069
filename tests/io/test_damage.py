"""Whatever happens to a file, reading it gives a result or one line of our own error."""

import gzip
import os
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from wecgym import WecGymError, load_device, load_sea

EXAMPLES = int(os.environ.get("WECGYM_DAMAGE_EXAMPLES", 20))
DEVICE = {"mass": 25_000, "stiffness": 126_000, "order": 6}
FILES = [
    *("buoy.out", "numeric/buoy.1", "numeric/buoy.3", "buoy.csv", "buoy.nc", "buoy.h5", "buoy.AH1"),
    *("nemoh.cal", "results/radiationcoefficients.tec", "results/ExcitationForce.tec"),
    *("mesh/KH.dat", "buoy.json", "sea/ndbc.txt", "sea/ndbc.gz", "sea/realtime.txt"),
    *("sea/stdmet.txt", "sea/cdip.nc", "sea/eta.mat", "sea/eta.csv", "sea/spectrum.csv"),
    *("sea/matrix.csv", "sea/list.csv", "sea/matrix.xlsx"),
]
JUNK = [b"", b"\n", b" ", b",", b"-", b"0", b"9e99", b"1e-300", b"nan", b"inf", b"x", b'"', b"\xff"]


@pytest.fixture(scope="module")
def folder(make, body, tmp_path_factory):
    folder = tmp_path_factory.mktemp("damage")
    (sea := folder / "sea").mkdir()
    (folder / "numeric").mkdir()
    make.wamit_numeric(body, folder / "numeric")
    for write in (make.wamit_out, make.device_table, make.capytaine, make.bemio, make.nemoh):
        write(body, folder)
    make.aqwa(body, folder)
    load_device(folder / "buoy.out", order=6).save(folder / "buoy.json")
    time = np.arange(60.0)
    pairs = "2020 06 08 0{} 50 0.2 0.1 (0.05) 2.5 (0.1) 0.3 (0.2)\n"
    texts = {
        "ndbc.txt": make.ndbc(),
        "realtime.txt": "#YY MM DD hh mm Sep_Freq\n" + pairs.format(1) + pairs.format(2),
        "stdmet.txt": "YY MM DD hh WVHT DPD APD\n96 01 01 00 1.5 8.3 6\n96 01 01 01 2 99 7\n",
        "eta.csv": make.text_table(["t", "eta"], time, make.wave(time).round(2)),
        "spectrum.csv": make.text_table(["f (Hz)", "S"], make.HERTZ, make.density(2, 8).round(2)),
        "matrix.csv": "Site\nHs/Te,5-7,7-9,>9\n1,10,30,0\n2,,40,20\n",
        "list.csv": "Hs,Tp,weight,gamma\n1,6,0.2,1\n2,8,0.8,3.3\n",
    }
    for name, text in texts.items():
        (sea / name).write_text(text)
    (sea / "ndbc.gz").write_bytes(gzip.compress(make.ndbc().encode(), mtime=0))
    savemat(sea / "eta.mat", {"etaData": np.column_stack([time, make.wave(time)])})
    make.workbook(sea / "matrix.xlsx", A=[["Hs/Tp", 6, 8], [1, 1, 2], [2, 0, 3]])
    make.cdip(sea)
    return folder


def read(folder, name):
    """The numbers that a caller would go on to use."""
    if name.startswith("sea/"):
        climate = load_sea(folder / name, states=2)
        return [*climate.weights, *(x for sea in climate for x in (sea.hs, sea.tp, sea.te))]
    path = folder if name.startswith(("nemoh", "results", "mesh")) else folder / name
    options = {} if name.endswith("json") else DEVICE | {"body": int(name.endswith("h5"))}
    device = load_device(path, **options)
    return [device.mass, device.radiation.response(1.0), device.excitation(1.0)]


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=EXAMPLES)
@given(seed=st.integers(0, 2**32))
def test_damaged_copies(folder, name, seed):
    rng = np.random.default_rng(seed)
    path = folder / name
    content = original = path.read_bytes()
    for _ in range(rng.integers(1, 4)):
        start = int(rng.random() ** rng.choice([1, 3]) * len(content))  # headers most of all
        stop = start + rng.choice([0, 1, 1, 2, 5, 40, len(content)])
        content = content[:start] + JUNK[rng.integers(len(JUNK))] + content[stop:]
    path.write_bytes(content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            assert np.isfinite(read(folder, name)).all()
    except WecGymError as error:
        assert folder.name in str(error) and "\n" not in str(error)
    finally:
        path.write_bytes(original)


@pytest.mark.parametrize("name", [n for n in FILES if not n.endswith(("csv", "txt", ".cal"))])
def test_a_cut_off_file_is_refused(folder, name):
    path = folder / name
    original = path.read_bytes()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        read(folder, name)
    path.write_bytes(original[: len(original) * 3 // 5])
    try:
        with pytest.raises(WecGymError, match=r"cut off|not valid JSON"):
            read(folder, name)
    finally:
        path.write_bytes(original)


@pytest.mark.parametrize("name", FILES)
def test_the_wrong_kind_of_file_is_refused(folder, name):
    with pytest.raises(WecGymError, match=os.path.basename(name)):
        (load_device if name.startswith("sea/") else load_sea)(folder / name)
