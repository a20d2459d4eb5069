"""Passive rational approximation of one order.

Poles come from vector fitting (pole relocation) on an orthonormal basis. With the poles fixed
the response is linear in `c`, so passivity is a set of linear constraints on a least-squares
problem; constraints are added until an exact test passes.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize

from wecgym.errors import WecGymError
from wecgym.hydro.coefficients import Coefficients
from wecgym.hydro.radiation import RadiationModel, sign_probes

# Resonances with a damping ratio under 3% are taken for a solver's irregular frequencies.
_STEEPEST = np.arccos(0.03)


@dataclass(frozen=True)
class Target:
    """A table's K at frequencies `s` / i in units of the central one, divided by `size`."""

    s: np.ndarray
    values: np.ndarray
    size: float
    weight: np.ndarray
    emphasis: np.ndarray
    added_mass_inf: float
    refit_mass: bool

    @classmethod
    def of(cls, table: Coefficients, unit: float, refit_mass: bool) -> "Target":
        w = table.omega / unit
        k = table.damping / unit + 1j * w * (table.added_mass - table.added_mass_inf)
        # Far above the damping's peak inertia rules the motion, and tables are mostly noise.
        weight = np.sqrt(np.gradient(w)) / (1 + (w / 2) ** 2)
        weight /= np.linalg.norm(weight)
        size = float(np.linalg.norm(weight * k))
        values = k / (size or 1.0)
        # Absorbed power goes as 1 / damping, so small dampings need small absolute errors.
        emphasis = 1 + 1 / (0.2 + np.abs(values.real))
        return cls(1j * w, values, size, weight, emphasis, table.added_mass_inf, refit_mass)

    @property
    def reach(self) -> tuple[float, float]:
        """Bounds on the poles' magnitudes: the table says nothing of poles far outside it."""
        return min(self.s[0].imag, 0.1), max(2 * self.s[-1].imag, 4.0)

    def rows(self, columns: np.ndarray) -> np.ndarray:
        """Complex equations, one per frequency, as weighted real ones."""
        weighted = self.weight[:, None] * columns.reshape(len(self.s), -1)
        return np.vstack([self.emphasis[:, None] * weighted.real, weighted.imag])

    def regressors(self, basis: np.ndarray) -> np.ndarray:
        return np.column_stack([basis, self.s]) if self.refit_mass else basis


def fit_order(targets: list[Target], order: int, *, polish: bool) -> list[RadiationModel]:
    """A model of each target on common poles; only the first is made passive.

    Vector fitting knows nothing of passivity, and at some orders its poles suit no passive
    model. `polish` then moves them to minimise the passive model's own error, which is slow.
    """
    poles = _poles(targets, order)
    return _models(targets, _polished(targets, poles) if polish else poles)


def _models(targets: list[Target], poles: np.ndarray) -> list[RadiationModel]:
    return [_model(target, poles, passive=target is targets[0]) for target in targets]


def _realisation(poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A cascade of all-pass sections: a + a' + b b' = 0, so the states are orthonormal.

    `poles` lists each real pole and one of each complex pair.
    """
    blocks, inputs = [], []
    for p in poles:
        blocks.append([[2 * p.real, -abs(p)], [abs(p), 0.0]] if p.imag else [[p.real]])
        inputs += [np.sqrt(-4 * p.real), 0.0] if p.imag else [np.sqrt(-2 * p.real)]
    b = np.array(inputs)
    return scipy.linalg.block_diag(*blocks) - np.tril(np.outer(b, b), -1), b


def _basis(poles: np.ndarray, s: np.ndarray) -> np.ndarray:
    """(s - a)^-1 b of `_realisation` in closed form, shape (len(s), order)."""
    columns, passed = [], np.ones_like(s)
    for p in poles:
        if p.imag:
            gain = np.sqrt(-4 * p.real)
            state = gain * passed / (s * s - 2 * p.real * s + abs(p) ** 2)
            columns += [s * state, abs(p) * state]
            passed = passed - gain * s * state
        else:
            gain = np.sqrt(-2 * p.real)
            columns.append(gain * passed / (s - p.real))
            passed = passed - gain * columns[-1]
    return np.column_stack(columns)


def _vanishing_at_rest(poles: np.ndarray) -> np.ndarray:
    """Columns that span the `c` with K(0) = 0."""
    return scipy.linalg.null_space(_basis(poles, np.zeros(1)))


def _poles(targets: list[Target], order: int) -> np.ndarray:
    """Move the poles to the zeros of sigma, where sigma K is closest to a rational function."""
    poles = np.append(np.geomspace(0.7, 2, order // 2) * (-0.4 + 1j), [-1.0] * (order % 2))
    for _ in range(12):
        free = _vanishing_at_rest(poles)
        equations = []
        for target in targets:
            basis = _basis(poles, target.s)
            own = scipy.linalg.orth(target.rows(target.regressors(basis @ free)))
            shared = target.rows(
                target.values[:, None] * np.column_stack([basis, basis[:, 0] ** 0])
            )
            equations.append(shared - own @ (own.T @ shared))
        system = np.vstack(equations)
        sigma = np.linalg.lstsq(system[:, :-1], -system[:, -1], rcond=1e-10)[0]
        a, b = _realisation(poles)
        zeros = np.linalg.eigvals(a - np.outer(b, sigma))
        zeros = zeros[zeros.imag >= 0]
        radius = np.clip(np.abs(zeros), *targets[0].reach)
        angle = np.minimum(np.arctan2(zeros.imag, np.abs(zeros.real)), _STEEPEST)
        poles = (-radius * np.exp(-1j * angle))[np.argsort(radius)]
    return poles


def _polished(targets: list[Target], poles: np.ndarray) -> np.ndarray:
    pairs = poles.imag != 0

    def moved(x: np.ndarray) -> np.ndarray:
        angle = np.zeros(len(poles))
        angle[pairs] = np.clip(x[len(poles) :], 1e-6, _STEEPEST)
        return -np.exp(np.clip(x[: len(poles)], *np.log(targets[0].reach)) - 1j * angle)

    def residuals(x: np.ndarray) -> np.ndarray:
        trial, misses = moved(x), []
        for t, model in zip(targets, _models(targets, trial), strict=True):
            fitted = _basis(trial, t.s) @ model.c + t.s * (model.added_mass_inf - t.added_mass_inf)
            misses.append(t.rows(fitted / (t.size or 1.0) - t.values)[:, 0])
        return np.concatenate(misses)

    start = np.append(np.log(np.abs(poles)), -np.angle(-poles[pairs]))
    return moved(scipy.optimize.least_squares(residuals, start, ftol=1e-2, max_nfev=15).x)


def _model(target: Target, poles: np.ndarray, *, passive: bool) -> RadiationModel:
    a, b = _realisation(poles)
    if target.size == 0:
        return RadiationModel(a, b, np.zeros_like(b), target.added_mass_inf, 0.0)
    free = _vanishing_at_rest(poles)
    regressors = target.regressors(_basis(poles, target.s) @ free)
    # A trace of ridge keeps the problem well posed when the table has few frequencies.
    ridge = 1e-5 * np.eye(regressors.shape[1])
    q, r = np.linalg.qr(np.vstack([target.rows(regressors), ridge]))
    x = scipy.linalg.solve_triangular(r, q[: -len(ridge)].T @ target.rows(target.values)[:, 0])
    to_c = np.pad(free, [(0, 0), (0, int(target.refit_mass))])
    if passive:
        x = _nearest_passive(x, r, to_c, poles)
    error = float(np.linalg.norm(target.weight * (regressors @ x - target.values)))
    mass = target.added_mass_inf + (target.size * x[-1] if target.refit_mass else 0.0)
    return RadiationModel(a, b, target.size * (to_c @ x), mass, error)


def _nearest_passive(
    best: np.ndarray, r: np.ndarray, to_c: np.ndarray, poles: np.ndarray
) -> np.ndarray:
    """Minimise |r (x - best)| subject to Re K >= 0 everywhere, for c = to_c x."""
    a, b = _realisation(poles)
    omega = np.geomspace(np.abs(poles).min() / 100, np.abs(poles).max() * 100, 300)
    for _ in range(40):
        # Re K vanishes as omega^2 at rest and as omega^-2 at infinity; so does the margin.
        damping = _basis(poles, 1j * omega).real @ to_c * (omega**2 + omega**-2)[:, None]
        scale = np.linalg.norm(damping, axis=1)
        rows = scipy.linalg.solve_triangular(r, (damping / scale[:, None]).T, trans="T")
        shortfall = 1e-5 - damping @ best / scale
        # Least distance subject to inequalities, by Lawson and Hanson's reduction to NNLS.
        system, goal = np.vstack([rows, shortfall]), np.eye(len(best) + 1)[-1]
        residual = system @ scipy.optimize.nnls(system, goal, maxiter=10_000)[0] - goal
        x = best - scipy.linalg.solve_triangular(r, residual[:-1] / residual[-1])
        probes = sign_probes(a, b, to_c @ x)
        response = _basis(poles, 1j * probes) @ (to_c @ x)
        active = response.real < -1e-13 * np.abs(response).max()
        if not active.any():
            return x
        omega = np.append(omega, probes[active])
    raise WecGymError("no passive radiation model fits this table; try another order")
