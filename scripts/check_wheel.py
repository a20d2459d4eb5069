"""Check that a wheel holds every file of the package, and nothing outside `wecgym`.

A subpackage or data file that pyproject.toml does not list works in an editable install and is
silently missing from the wheel.
"""

import sys
import zipfile
from pathlib import Path

_FOLDERS = {"wecgym": "wecgym", "baselines": "wecgym/baselines", "agents": "wecgym/agents"}


def main(wheel: str) -> None:
    root = Path(__file__).resolve().parents[1]
    wanted = {
        f"{installed}/{path.relative_to(root / folder).as_posix()}"
        for folder, installed in _FOLDERS.items()
        for path in (root / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    if wanted != packed:
        sys.exit(f"missing: {sorted(wanted - packed)}; unexpected: {sorted(packed - wanted)}")
    print(f"The wheel holds all {len(wanted)} files of the package.")


if __name__ == "__main__":
    main(sys.argv[1])
