"""The pseudo-spectral optimum against WecOptTool, on one record of Lin et al.'s section 3.5.

WecOptTool is GPL and pins an older Capytaine, so it runs in a subprocess from a virtual environment
of its own: the one that WECGYM_WECOPTTOOL names, or else .venv-wecopttool, made on first use.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

import numpy as np

_REQUIREMENT = "wecopttool==3.3.0"
_STROKE = 1.0
_SUBSTEPS = 2  # WecOptTool's, each of which is 2 collocation points to the shortest period


def run() -> list[tuple[str, float, str]]:
    # Not at the top: the peer's interpreter runs this file too, and has no wecgym.
    from threadpoolctl import threadpool_limits

    from wecgym import bretschneider
    from wecgym.codesign.records import draw_records
    from wecgym.hydro import builtin
    from wecgym.optimal.periodic import periodic_optimum

    device = builtin.load("cylinder")
    records = draw_records(device, bretschneider(1, 6), realizations=1, seed=0, period=100)
    omega, waves = records.omega, records.waves[0]
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "case.npz"
        np.savez(
            case,
            omega=omega,
            waves=waves,
            impedance=device.impedance(omega),
            excitation=device.excitation(omega),
            stiffness=device.stiffness,
        )
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(
            [_peer(), "-P", "-Wignore", __file__, case], check=True, env=os.environ | threads
        )
        peer = json.loads(case.with_suffix(".json").read_text())

    times = []
    with threadpool_limits(1):
        for _ in range(21):
            start = time.perf_counter()
            power = periodic_optimum(
                device, omega[0], waves, stroke_limit=_STROKE, collocation=2 * _SUBSTEPS
            ).mean_power
            times.append(time.perf_counter() - start)
    difference, speed = abs(power / peer["power"] - 1), peer["seconds"] / float(np.median(times))
    return [
        ("pseudo-spectral power, % from WecOptTool's", 100 * difference, "<= 0.5"),
        ("pseudo-spectral solve, times faster than WecOptTool's warm one", speed, ">= 300"),
    ]


def _peer() -> Path:
    """The interpreter that has WecOptTool."""
    given = os.environ.get("WECGYM_WECOPTTOOL")
    home = Path(given or Path(__file__).resolve().parents[2] / ".venv-wecopttool")
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not given and not list(home.glob("**/site-packages/wecopttool")):
        print(f"installing {_REQUIREMENT} into {home}", file=sys.stderr)
        venv.create(home, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", _REQUIREMENT], check=True)
    if not python.exists():
        raise SystemExit(f"WECGYM_WECOPTTOOL must name a virtual environment, not {home}")
    return python


def _solve_with_wecopttool(path: Path) -> None:
    """Solve the case twice, and save the power and the time of the second, warm solve."""
    import jax.numpy as jnp
    import wecopttool as wot
    import xarray as xr

    case = np.load(path)
    omega, count = case["omega"], len(case["omega"])
    hertz = omega / (2 * np.pi)
    waves = wot.waves.elevation_fd(
        hertz[0],
        count,
        0.0,
        1,
        np.abs(case["waves"])[:, None],
        np.angle(case["waves"], deg=True)[:, None, None],
    )
    excitation = xr.DataArray(
        case["excitation"][:, None, None],
        dims=("omega", "wave_direction", "influenced_dof"),
        coords={"omega": omega, "wave_direction": [0.0]},
    )
    pto = wot.pto.PTO(1, np.eye(1), wot.controllers.unstructured_controller())

    def slack(*state: object) -> object:
        position = pto.position(*state, _SUBSTEPS).flatten()
        return jnp.concatenate([_STROKE - position, _STROKE + position])

    wec = wot.WEC.from_impedance(
        hertz,
        case["impedance"][:, None, None],
        excitation,
        np.full((1, 1), case["stiffness"]),
        f_add={"pto": pto.force_on_wec},
        constraints=[{"type": "ineq", "fun": slack}],
    )
    for _ in range(2):
        start = time.perf_counter()
        (result,) = wec.solve(
            waves,
            pto.mechanical_average_power,
            2 * count,
            x_wec_0=np.zeros(2 * count),
            x_opt_0=np.zeros(2 * count),
            # The fastest of the scalings tried: its solver is sensitive to them.
            scale_x_wec=1.0,
            scale_x_opt=1e-5,
            scale_obj=1e-4,
            optim_options={"maxiter": 1000, "disp": False},
        )
        seconds = time.perf_counter() - start
    if not result.success:
        raise SystemExit(f"WecOptTool did not converge: {result.message}")
    answer = {"power": -float(result.fun), "seconds": seconds}
    path.with_suffix(".json").write_text(json.dumps(answer))


if __name__ == "__main__":
    _solve_with_wecopttool(Path(sys.argv[1]))
