"""Print the checks of the built-in devices that docs/devices.md reports.

With --bem, also solve again with Capytaine: on a finer mesh, and for the flaps' Haskind
relation, which needs waves from every heading. That takes a few minutes.
"""

import argparse

import numpy as np
import pandas as pd

from wecgym.hydro import bem, builtin, meshes
from wecgym.hydro.coefficients import Coefficients
from wecgym.hydro.device import Device
from wecgym.waves.dispersion import group_velocity, wavenumber

FINER = 1.4  # in each direction, so twice the panels


def shipped(device: Device) -> dict[str, object]:
    """The fit's errors and, for a body of revolution, the Haskind relation of the table."""
    table, coupling = device.coefficients, device.foundation_radiation
    band = table.damping > 0.2 * table.damping.max()
    w, damping = table.omega[band], table.damping[band]
    flux = device.rho * device.g * group_velocity(w, device.depth)
    haskind = wavenumber(w, device.depth) * np.abs(table.excitation[band]) ** 2 / (4 * flux)
    return {
        "device": device.name,
        "resonance": device.natural_frequency,
        "order": device.radiation.order,
        "fit %": 100 * device.radiation.error,
        "damping %": worst(device.radiation.response(w).real / damping),
        "foundation fit %": 100 * coupling.error if coupling else np.nan,
        "Haskind %": np.nan if device.rotates else worst(haskind / damping),
    }


def refined(name: str, body: bem.Body, omega: list[float]) -> dict[str, object]:
    """The largest change in any of the device's tables on the finer mesh."""
    device = builtin.load(name)
    tables = [table for table in (device.coefficients, device.foundation) if table]
    changes = [ratios(*pair) for pair in zip(bem.solve(body, omega), tables, strict=True)]
    columns = ("added mass %", "damping %", "excitation %")
    row = dict(zip(columns, map(worst, np.hstack(changes)), strict=True))
    return {"device": name, "omega": omega, "panels": body.hull.nb_faces, **row}


def ratios(fine: Coefficients, table: Coefficients) -> np.ndarray:
    w = fine.omega
    values = [table.added_mass_at(w), table.damping_at(w), table.excitation_at(w)]
    return np.array([fine.added_mass, fine.damping, fine.excitation]) / values


def worst(ratio: np.ndarray) -> float:
    return 100 * float(np.abs(ratio - 1).max())


def show(title: str, rows: list[dict[str, object]]) -> None:
    text = pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format, na_rep="")
    print(f"{title}\n{text}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bem", action="store_true", help="run the checks that need Capytaine")
    solve_again = parser.parse_args().bem
    show(
        "Fits, and the worst errors where the damping is above a fifth of its peak",
        [shipped(builtin.load(name)) for name in builtin.NAMES],
    )
    if not solve_again:
        return
    omega = [0.5, 1.0, 1.5, 2.0]
    rows = []
    for opened in range(4):
        body = bem.flap_body(opened)
        pitch, surge = map(worst, bem.haskind_ratio(body, omega))
        rows.append(
            {"device": f"flap-{opened}", "panels": body.hull.nb_faces}
            | {"pitch %": pitch, "surge-pitch %": surge}
        )
    show(f"Worst gap in the Haskind relation at {omega} rad/s", rows)
    cylinder = bem.Body(*meshes.revolved(bem.cylinder_profile(2, 2), resolution=FINER))
    rows = [refined("cylinder", cylinder, [0.8, 1.8])]
    rows += [refined(f"flap-{i}", bem.flap_body(i, resolution=FINER), [0.7, 1.4]) for i in range(4)]
    show("Worst change on a finer mesh", rows)


if __name__ == "__main__":
    main()
