"""A sound file in a format that is not read is named, and never called damaged."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

from wecgym import WecGymError, load_device, load_sea

TABLE = b"Hs,Tp\n1,6\n2,8\n"


def saved(write):
    write(content := io.BytesIO())
    return content.getvalue()


def zipped(*members):
    def write(content):
        with zipfile.ZipFile(content, "w") as archive:
            for member in members:
                archive.writestr(member, TABLE)

    return saved(write)


def tarred(content):
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("sea.csv"))


CONTAINERS = [
    ("GRIB", b"GRIB\0\0\x0a\x02" + bytes(40) + b"7777"),
    ("GRIB", b"\x01\r\r\n123\r\r\nHWXA88 ECMF 010000\r\r\nGRIB\0\x10\0\x01" + bytes(40)),
    ("BUFR", b"BUFR\0\0\x40\x04" + bytes(40)),
    (".xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(40)),
    ("PDF", b"%PDF-1.7\n1 0 obj\n<< /Type /Catalog >>\n"),
    ("Parquet", b"PAR1\x15\x04\x15\x20" + bytes(40) + b"PAR1"),
    ("Git LFS", b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n"),
    (".npy", saved(lambda file: np.save(file, np.eye(2)))),
    (".npz", saved(lambda file: np.savez(file, a=np.eye(2)))),
    ("pickle", pickle.dumps({"Hs": [1, 2]})),
    ("pickle", pickle.dumps({"Hs": [1, 2]}, protocol=2)),
    ("bzip2", bz2.compress(TABLE)),
    ("xz", lzma.compress(TABLE)),
    ("packed twice", gzip.compress(gzip.compress(TABLE))),
    ("tar", saved(tarred)),
    ("zip", zipped("sea.csv")),
    ("zip", zipped()),
    (".xlsb", zipped("[Content_Types].xml", "xl/workbook.bin")),
    (".ods", zipped("mimetype", "content.xml")),
]


def refusal(load, path):
    with pytest.raises(WecGymError) as error:
        load(path)
    message = str(error.value).removeprefix(str(path))
    assert "damaged" not in message and "cut off" not in message
    return message


@pytest.mark.parametrize("load", [load_sea, load_device])
@pytest.mark.parametrize(("name", "content"), CONTAINERS, ids=[name for name, _ in CONTAINERS])
def test_containers(written, load, name, content):
    assert name in refusal(load, written(content))


def test_a_matlab_file_as_a_device(tmp_path):
    savemat(tmp_path / "hydro.mat", {"A": np.eye(6)})
    assert "MATLAB file" in refusal(load_device, tmp_path / "hydro.mat")


@pytest.mark.parametrize("title", ["GRIB extract", "BUFR", "PAR1", "MATLAB export", "BZh9"])
def test_a_title_is_no_signature(written, title):
    assert len(load_sea(written(f"{title}\n".encode() + TABLE))) == 2


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (".hxv", "0101,B34D,8EE9,2DE4,2F4C\r\n0102,7FFF,80E0,0300,1689\r\n"),
        (".raw", "".join(f"0, {9 * i - 40}, {i}, -12\n" for i in range(12))),
        ("CDIP", "File Name: sp06701202012250000\nStation Name: SAN NICOLAS\n1 2 3 4\n5 6 7 8\n"),
        ("bulletin", " Location : 46042 (36.75N 122.42W)\n Model : global\n Cycle : 20200101\n"),
        ("BLOCK", "%\n% Run:A1  Frame:  COMPGRID **  Hsig, Unit: 0.1E-01 m\n%\n 4 90 90 90 90\n"),
        ("JSON", '{"hourly": {"wave_height": [1.5]}}'),
    ],
)
def test_seas_in_other_text_formats(written, name, text):
    assert name in refusal(load_sea, written(text))


def test_a_title_does_not_hide_what_a_table_lacks(written):
    assert "period=" in refusal(load_sea, written("Name: A, Station: 7\nHs,period\n1,6\n"))


@pytest.mark.parametrize(
    ("writer", "name"),
    [
        ("wamit_out", "WAMIT"),
        ("wamit_numeric", "WAMIT"),
        ("capytaine", "Capytaine"),
        ("bemio", "BEMIO"),
        ("nemoh", "NEMOH"),
        ("device_table", "added mass"),
    ],
)
def test_a_device_as_a_sea(make, body, tmp_path, writer, name):
    message = refusal(load_sea, getattr(make, writer)(body, tmp_path))
    assert name in message and "device=" in message


def test_netcdf_of_heights_and_periods_can_be_exported_as_the_error_says(tmp_path):
    dims = ("time", "latitude", "longitude")
    heights = np.array([[[1.0, 1.5]], [[2.0, 2.5]]])
    dataset = xr.Dataset(
        {"VHM0": (dims, heights), "VTPK": (dims, heights + 7)},
        {"time": [0, 3], "latitude": [54.5], "longitude": [-3.0, -2.5]},
    )
    dataset.to_netcdf(tmp_path / "bulk.nc")
    assert "(VHM0) without spectra" in refusal(load_sea, tmp_path / "bulk.nc")
    dataset.to_dataframe().to_csv(tmp_path / "bulk.csv")
    climate = load_sea(tmp_path / "bulk.csv", site="54.5N,2.5W")
    assert [(sea.hs, sea.tp) for sea in climate] == [(1.5, 8.5), (2.5, 9.5)]


@pytest.mark.parametrize("load", [load_sea, load_device])
@pytest.mark.parametrize("odd", ["square", "compound", "link", "matrix"])
def test_hdf5_that_is_not_netcdf(tmp_path, load, odd):
    with h5py.File(tmp_path / "hindcast.h5", "w") as file:
        file["significant_wave_height"] = np.ones((3, 3 if odd == "square" else 2))
        if odd == "compound":
            file["meta"] = np.zeros(2, [("latitude", "f4"), ("jurisdiction", "S20")])
        elif odd == "link":
            file["more"] = h5py.SoftLink("/nowhere")
        elif odd == "matrix":
            file["half"] = np.ones(3, "f2")
            file.attrs["grid"] = np.eye(2)
    assert refusal(load, tmp_path / "hindcast.h5")
