"""Projected gradient against IPOPT: cold-started 50 s plans, with and without a stroke limit."""

import pandas as pd

from wecgym.reproduce.active_control import SEAS
from wecgym.reproduce.active_control_cases import against_ipopt


def run() -> list[tuple[str, float, str]]:
    plans = pd.DataFrame(against_ipopt(SEAS, None) + against_ipopt(SEAS, 4.0))
    speed = plans.ipopt_seconds.sum() / plans.gradient_seconds.sum()
    return [
        ("projected gradient, times faster than IPOPT", float(speed), ">= 10"),
        ("its energy over IPOPT's, in the worst of ten plans", float(plans.ratio.min()), ">= 0.99"),
    ]
