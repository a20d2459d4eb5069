"""PPO on WEC-Heave-v0 with Stable-Baselines3's own classes, and nothing custom.

Usage: python examples/plain_ppo.py [STEPS]

docs/plain-rl.md says what each choice is worth.
"""

import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import wecgym
from wecgym import agents

TASK, ENVS, STEPS = "WEC-Heave-v0", 256, 2_048_000
SETTINGS = {
    "n_steps": 32,
    "batch_size": 1024,
    "n_epochs": 2,
    "learning_rate": lambda left: 4e-3 * max(left, 0),  # the last rollout may pass the budget
    "gamma": 0.96,  # looks 5 s ahead, about one wave
    "gae_lambda": 0.9,
    "policy_kwargs": {"log_std_init": -1.2, "activation_fn": torch.nn.SiLU},
}


def make_model(
    seed: int = 0, shaping: bool = True, normalize: bool = True, settings: dict = SETTINGS
) -> PPO:
    """The untrained model. Env i takes `seed` + i, so keep the seeds of two runs `ENVS` apart."""
    envs = agents.make_vec_env(TASK, ENVS, shaping=shaping)
    if normalize:
        envs = VecNormalize(envs, gamma=settings.get("gamma", 0.99))
    return PPO("MlpPolicy", envs, seed=seed, device="cpu", **settings)


if __name__ == "__main__":
    torch.set_num_threads(1)  # more threads only slow so small a network
    model = make_model().learn(int(sys.argv[1]) if sys.argv[1:] else STEPS)
    table = wecgym.evaluate(TASK, {"plain ppo": model}, episodes=9)
    print(wecgym.summarize(table)[["policy", "score", "low", "high"]])
