"""Models from other libraries, which scoring knows without importing those libraries."""

import sys
from typing import Any


def as_trained(policy: Any, env: Any) -> Any:
    """A Stable-Baselines3 model with the wrappers of its env, or any other policy as it is.

    `env` is the Task, or the env, whose observations the policy will be given.
    """
    library = sys.modules.get("stable_baselines3.common.base_class")
    if library is None or not isinstance(policy, library.BaseAlgorithm):
        return policy
    from wecgym.scoring.sb3 import TrainedModel

    return TrainedModel(policy, env)
