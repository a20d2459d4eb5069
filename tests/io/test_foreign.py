"""A sound file in a format that is not read is named, and never called damaged."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import numpy as np
import pytest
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
