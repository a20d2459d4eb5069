"""Keyword arguments written as KEY=VALUE text."""

import contextlib
import json
from collections.abc import Iterable
from typing import Any

from wecgym.errors import WecGymError


def parse_value(text: str) -> Any:
    """A number, true, false, none or JSON list as such; anything else stays text."""
    word = text.strip().lower()
    if word in ("none", "true", "false"):
        return {"none": None, "true": True, "false": False}[word]
    for convert in (int, float, json.loads):
        with contextlib.suppress(ValueError):
            return convert(text)
    return text


def parse_settings(option: str, items: Iterable[str] | None) -> dict[str, Any]:
    """Keyword arguments from repeated KEY=VALUE options."""
    settings = {}
    for item in items or ():
        key, equals, value = item.partition("=")
        if not equals:
            raise WecGymError(f"{option} takes KEY=VALUE, not {item!r}")
        settings[key.strip().replace("-", "_")] = parse_value(value)
    return settings
