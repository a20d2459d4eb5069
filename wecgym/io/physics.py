"""What linear wave theory can tell about a file: its phase convention, and wrong units."""

import numpy as np

from wecgym.io.raw import Raw
from wecgym.io.source import Notes
from wecgym.waves.dispersion import group_velocity, wavenumber

SIGNS = {"wamit": 1, "bemio": 1, "wecopttool": 1, "+": 1, "capytaine": -1, "nemoh": -1, "-": -1}
_CONVENTIONS = {1: "exp(+i omega t), as WAMIT's", -1: "exp(-i omega t), as Capytaine's and NEMOH's"}
_OVERRIDE = "phase='wamit' or phase='capytaine' overrides that"


def phase_sign(raw: Raw, rows: np.ndarray, dof: str, phase: str | None, notes: Notes) -> int:
    """The sign of the file's time dependence exp(sign i omega t)."""
    shown = _sign_shown(raw, rows, dof)
    if phase is None and not raw.sign_is_certain and shown:
        notes.append(f"The excitation's phase shows that time runs as {_CONVENTIONS[shown]}.")
        return shown
    sign = raw.sign if phase is None else SIGNS[phase]
    taken = f"Took time to run as {_CONVENTIONS[sign]}"
    if shown == -sign:
        notes.warn(f"{taken}, but the excitation's phase suggests the opposite; {_OVERRIDE}.")
    elif phase is None and not raw.sign_is_certain and raw.excitation[rows].imag.any():
        notes.warn(f"{taken}, which the data neither confirm nor refute; {_OVERRIDE}.")
    else:
        notes.append(f"{taken}.")
    return sign


def _sign_shown(raw: Raw, rows: np.ndarray, dof: str) -> int:
    """+1 or -1 if the long waves settle the convention, and otherwise 0.

    In long waves the diffraction force is the reaction of the added mass and the damping to the
    water's motion. So with exp(+i omega t) its ratio to the Froude-Krylov force is a real
    multiple of A - i B / omega, wherever the body is. Without those parts, a heaving body at the
    origin still has Im F = omega B. One away from the origin fits neither sign.
    """
    peak = raw.damping[rows].max()
    rising = rows[: np.argmax(raw.damping[rows] >= 0.8 * peak) + 1]
    band = rising[raw.damping[rising] > 0.05 * peak]
    # Phases are often rounded to whole degrees, which hides the sign of a small one.
    clear = raw.omega[band] * raw.damping[band] > 0.03 * np.abs(raw.excitation[band])
    band = band[clear] if clear.any() else band
    omega, force = raw.omega[band], raw.excitation[band]
    if raw.froude_krylov is not None:
        ratio = force / raw.froude_krylov[band] - 1
        seen = ratio.imag / ratio.real
        expected = -raw.damping[band] / (omega * raw.added_mass[band])
        limits = (0.3, 3.0)
    elif dof == "heave":
        seen, expected = force.imag, omega * raw.damping[band]
        limits = (0.5, 1.5)
    else:
        return 0
    for sign in (1, -1):
        share = sign * seen / expected
        if len(band) and np.mean((share > limits[0]) & (share < limits[1])) >= 0.8:
            return sign
    return 0


def check_units(raw: Raw, rows: np.ndarray, dof: str, notes: Notes) -> bool:
    """Whether the excitation and the damping are near the Haskind relation; a warning if not.

    For a body of revolution B = k |F|^2 / (4 rho g c_g) in heave, and half that in surge and
    pitch. Other shapes differ by a small factor; Hz taken for rad/s, by a factor of 248.
    """
    if dof not in ("heave", "surge", "pitch"):
        return True
    band = rows[raw.damping[rows] >= 0.5 * raw.damping[rows].max()]
    omega, depth = raw.omega[band], raw.depth or np.inf
    flux = raw.rho * raw.g * group_velocity(omega, depth, raw.g)
    implied = wavenumber(omega, depth, raw.g) * np.abs(raw.excitation[band]) ** 2 / (4 * flux)
    ratio = np.median(implied / raw.damping[band]) / (1 if dof == "heave" else 2)
    if not (near := bool(1 / 20 < ratio < 20)):
        notes.warn(
            f"By the Haskind relation the excitation implies {ratio:.2g} times this damping. "
            "Check heading=, frequency_unit=, length_scale= and, for a table, normalized=."
        )
    return near


def long_wave_stiffness(raw: Raw, rows: np.ndarray, dof: str) -> float | None:
    """The heave stiffness as the excitation at zero frequency, if the table comes near enough."""
    low = rows[:3]
    force = np.abs(raw.excitation[low])
    slope, limit = np.polyfit((raw.omega[low] / raw.omega[low[-1]]) ** 2, force, 1)
    return float(limit) if dof == "heave" and abs(slope) < 0.1 * limit else None
