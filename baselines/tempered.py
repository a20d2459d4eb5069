"""Receding-horizon controllers that share `mpc`'s tuning of the force weight and the margin."""

from wecgym.baselines.mpc import MPC
from wecgym.baselines.receding import Receding


class Tempered(Receding):
    """A controller that takes the `force_weight` and `margin` that are tuned for `mpc`.

    The two make up for errors of the model and the forecast, which do not depend on how a plan
    is transcribed. So one search, with the cheapest transcription, serves them all.
    """

    def tuned_parameters(self, sea: int) -> dict[str, float]:
        if sea not in self._tuned:
            ranges, found = self.ranges(self.task.sea[sea]), {}
            if ranges:
                given = {key: self.parameters[key] for key in ("horizon", "force_weight", "margin")}
                given["terminal_credit"] = 0.0 if self.short else None
                found = MPC(self.env_task, **given).tuned_parameters(sea)
            self._tuned[sea] = {name: found[name] for name in ranges}
        return self._tuned[sea]
