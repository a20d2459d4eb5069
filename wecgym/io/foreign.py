"""Formats that are known but not read, so that an error can name them and say what to do."""

import re
from collections.abc import Collection, Iterable

from wecgym.errors import WecGymError

Format = tuple[bytes, str, str]  # a pattern for the file's start, its name, and what to do

_UNPACK = "Unpack it, and pass the file inside"
_CSV = "Export the table as CSV"
_RESAVE = "Save it as .xlsx or CSV"
_BULLETIN = rb"(?:[\x01\r\n -~]{0,80}\n)?"  # the heading of a message sent over the GTS
_CONTAINERS: tuple[Format, ...] = (
    (
        _BULLETIN + rb"GRIB...[\x01\x02]",
        "a GRIB file",
        "Download spectra as NetCDF, or convert them with ecCodes' grib_to_netcdf; export "
        "heights and periods as CSV",
    ),
    (_BULLETIN + rb"BUFR...[\x02-\x04]", "a BUFR file", f"Decode it with ecCodes. {_CSV}"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", _CSV),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", f"Only seas are read from those. {_CSV}"),
    (rb"\xd0\xcf\x11\xe0", "an old or a locked Office file, such as an .xls workbook", _RESAVE),
    (rb"<\?xml.{0,200}progid=.Excel", "an Excel 2003 XML workbook", _RESAVE),
    (rb"%PDF-\d", "a PDF document", "Copy the table into a spreadsheet, and save that as CSV"),
    (rb"\{\\rtf1", "a rich text (RTF) document", "Save it as plain text"),
    (rb"PAR1\x15", "a Parquet file", _CSV),
    (rb"ARROW1\0|FEA1\0", "a Feather (Arrow) file", _CSV),
    (rb"SQLite format 3\0", "an SQLite database", _CSV),
    (rb"\x93NUMPY", "a NumPy .npy file", "Write it as text with numpy.savetxt"),
    (rb"\x80[\x02\x03][]}(c)X]|\x80[\x04\x05]\x95", "a Python pickle, which could run code", _CSV),
    (rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]", "an R data file", _CSV),
    (rb"TDSm.\0\0\0", "a LabVIEW TDMS file", _CSV),
    (rb"BZh[1-9]1AY&SY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ\0", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"\x1f\x9d", "a Unix .Z archive", _UNPACK),
    (rb"\x1f\x8b\x08", "a gzip archive, packed twice", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer, which stands in for the data",
        "Fetch the data with git lfs pull",
    ),
)
_ZIPPED = (  # by a member's name
    (r"xl/workbook\.bin", "a binary Excel workbook (.xlsb)", _RESAVE),
    (r"content\.xml", "an OpenDocument file, such as an .ods workbook", _RESAVE),
    (r"Index/Document\.iwa", "an Apple Numbers or Pages document", _RESAVE),
    (r"(word|ppt)/.*\.xml", "a Word or PowerPoint document", _CSV),
    (r"[^/]*\.npy", "a NumPy .npz archive", "Write the table as text with numpy.savetxt"),
)


def unreadable(name: str, advice: str) -> WecGymError:
    """The error for a sound file in a format that is not read."""
    return WecGymError(f"this is {name}, and cannot be read here. {advice}")


def refuse_foreign(head: bytes, formats: Iterable[Format] = _CONTAINERS) -> None:
    """Refuse a file that starts as one of these formats does; by default, any container."""
    for pattern, name, advice in formats:
        if re.match(pattern, head, re.DOTALL):
            raise unreadable(name, advice) from None


def require_workbook(members: Collection[str]) -> None:
    """Refuse a zip archive with these members, unless it is an .xlsx workbook."""
    for pattern, name, advice in _ZIPPED:
        if any(re.fullmatch(pattern, member) for member in members):
            raise unreadable(name, advice)
    if not any(member.startswith("xl/") for member in members):
        raise unreadable("a zip archive, not an .xlsx workbook", _UNPACK)
