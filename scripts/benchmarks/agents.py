"""The shipped agent's time per step against MPC's, on the same observations."""

import time

import gymnasium as gym

from wecgym import agents, baselines
from wecgym.envs.catalog import task_of
from wecgym.scoring.runner import Policy


def run() -> list[tuple[str, float, str]]:
    env = gym.make("WEC-Heave-v0")
    task = task_of(env)
    policies: list[Policy] = [agents.load("apg", env), baselines.make("mpc", env)]
    seconds = [0.0, 0.0]
    for sea in range(len(task.sea)):
        observations = [env.reset(seed=sea, options={"sea": sea})[0]]
        for _ in range(task.steps - 1):  # MPC drives, so that its solver starts warm
            observations.append(env.step(policies[1].predict(observations[-1])[0])[0])
        for i, policy in enumerate(policies):
            policy.predict(observations[0])
            began = time.process_time()
            for observation in observations[1:]:
                policy.predict(observation)
            seconds[i] += time.process_time() - began
    return [("apg's time per step, over MPC's", seconds[0] / seconds[1], "<= 0.5")]
