"""The device file: JSON that holds the tables and the fit, so loading never fits again."""

import dataclasses
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from wecgym.errors import WecGymError, integer, keywords
from wecgym.hydro.coefficients import Coefficients, frozen_array
from wecgym.hydro.device import Device
from wecgym.hydro.radiation import RadiationModel
from wecgym.storage import write_text

FORMAT = "wecgym-device"
VERSION = 1


def is_device_file(head: bytes) -> bool:
    """Whether a file that starts with these bytes is a device file."""
    return re.search(rb'"format"\s*:\s*"%s"' % FORMAT.encode(), head) is not None


def write_device(device: Device, path: str | os.PathLike[str]) -> None:
    """Write a device atomically, a field to a line."""
    fields = {"format": FORMAT, "version": VERSION, **as_data(device)}
    if np.isinf(device.depth):
        fields["depth"] = None  # JSON has no infinity
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in fields.items()]
    write_text(Path(path).expanduser(), "{\n" + ",\n".join(lines) + "\n}\n")


def read_device(path: str | os.PathLike[str]) -> Device:
    """Read what `Device.save` wrote."""
    try:
        fields = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise WecGymError(f"cannot read {path}: {error.strerror}. Check the path") from error
    except (ValueError, RecursionError) as error:
        raise WecGymError(f"{path} is not valid JSON ({error}). Save the device again") from error
    if not isinstance(fields, dict) or fields.pop("format", None) != FORMAT:
        raise WecGymError(f"{path} is not a wecgym device file; Device.save writes one")
    version = integer(f"the version in {path}", fields.pop("version", None), at_least=1)
    if version > VERSION:
        raise WecGymError(
            f"{path} is a device file of version {version}, and this wecgym reads up to "
            f"version {VERSION}. Upgrade wecgym"
        )
    try:
        return device_from(fields)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise WecGymError(f"{path} is damaged: {cause}. Save the device again") from error


def as_data(value: Any) -> Any:
    """A device, or a part of one, as dicts and lists."""
    if dataclasses.is_dataclass(value):
        return {f.name: as_data(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        if np.iscomplexobj(value):
            return {"real": value.real.tolist(), "imag": value.imag.tolist()}
        return value.tolist()
    return value


def device_from(fields: dict[str, Any]) -> Device:
    """The device with these fields, as `as_data` gives them."""
    keywords("field", fields, [f.name for f in dataclasses.fields(Device)])
    fields["coefficients"] = _table(fields["coefficients"])
    fields["radiation"] = RadiationModel(**fields["radiation"])
    if fields.get("foundation") is not None:
        fields["foundation"] = _table(fields["foundation"])
    if fields.get("foundation_radiation") is not None:
        fields["foundation_radiation"] = RadiationModel(**fields["foundation_radiation"])
    if fields.get("depth") is None:
        fields["depth"] = np.inf
    device = Device(**fields)
    if not all(isinstance(text, str) for text in (device.name, device.dof, *device.notes)):
        raise WecGymError("name, dof and notes must be text")
    if not device.radiation.is_passive():
        raise WecGymError("its radiation model is not passive, so it would create energy")
    return device


def _table(fields: dict[str, Any]) -> Coefficients:
    real, imag = (frozen_array("excitation", fields["excitation"][k]) for k in ("real", "imag"))
    excitation = np.column_stack([real, imag]).view(complex)[:, 0]
    return Coefficients(**{**fields, "excitation": excitation})
