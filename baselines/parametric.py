"""A cvxpy problem that is solved again and again for new values of one parameter vector."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from wecgym.optimal.dense import RecedingQP


class Parametric:
    """Minimise `cost` within `constraints`, and read off the scalar `wanted`.

    cvxpy spends milliseconds on each call. So where it reduces the problem to a strictly convex
    QP whose matrices do not depend on `given`, the vectors of that QP, which are then affine in
    `given`, are read off once, and DAQP is called directly. Clarabel solves anything else.

    Attributes
    ----------
    direct
        Whether DAQP is called directly.
    """

    def __init__(
        self, cost: Any, constraints: list[Any], given: cp.Parameter, wanted: cp.Expression
    ) -> None:
        self._problem = problem = cp.Problem(cp.Minimize(cost), constraints)
        self._given, self._wanted = given, wanted
        fixed = all(parameter is given for parameter in problem.parameters())
        quadratic = problem.is_qp() and problem.is_dpp() and not problem.is_mixed_integer()
        self.direct = fixed and quadratic and self._read_off(cost, constraints)

    def _read_off(self, cost: Any, constraints: list[Any]) -> bool:
        marker = cp.Parameter()  # its term in the cost shows where cvxpy has put what is wanted
        problem = cp.Problem(cp.Minimize(cost + marker * self._wanted), constraints)

        def data(values: np.ndarray) -> dict[str, Any]:
            self._given.value, marker.value = values[:-1], values[-1]
            return problem.get_problem_data(cp.OSQP)[0]

        def vectors(values: np.ndarray) -> np.ndarray:
            qp = data(values)
            return np.concatenate([qp["q"], qp["b"], qp["G"]])

        size = self._given.size + 1
        qp, other = data(np.zeros(size)), data(np.random.default_rng(0).random(size))
        if any((qp[key] != other[key]).nnz for key in "PAF"):
            return False
        self._hessian = qp["P"].toarray()
        try:
            np.linalg.cholesky(self._hessian)
        except np.linalg.LinAlgError:
            return False
        self._rows, self._equalities = np.vstack([qp[k].toarray() for k in "AF"]), len(qp["b"])
        self._offset = np.clip(vectors(np.zeros(size)), -1e30, 1e30)
        slopes = np.column_stack([np.clip(vectors(x), -1e30, 1e30) for x in np.eye(size)])
        slopes -= self._offset[:, None]
        self._slopes, self._reading = slopes[:, :-1].copy(), slopes[: len(self._hessian), -1]
        return True

    def solver(self) -> RecedingQP | None:
        """What one sequence of calls to `solve` keeps warm."""
        return RecedingQP(self._hessian, hard=self._rows, boxed=False) if self.direct else None

    def solve(self, values: np.ndarray, solver: RecedingQP | None) -> float | None:
        """What is wanted, at the optimum for these `values`; None if there is no optimum."""
        if solver is not None:
            vectors, n = self._offset + self._slopes @ values, len(self._hessian)
            lower = np.full(len(self._rows), -1e30)
            lower[: self._equalities] = vectors[n : n + self._equalities]
            x = solver.solve(vectors[:n], lower, vectors[n:])
            if x is not None:
                return float(self._reading @ x)
        self._given.value = values
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self._problem.solve(solver=cp.CLARABEL, warm_start=False)
        except cp.SolverError:
            return None
        return None if self._wanted.value is None else float(self._wanted.value)
