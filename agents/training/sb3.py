"""PPO, SAC, TD3 and DQN from Stable-Baselines3, set up for these tasks."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise, VectorizedActionNoise
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from wecgym.agents.runtime.base import base_of
from wecgym.agents.runtime.network import Features, Layers
from wecgym.agents.training.learner import ACTIVATIONS, OPTIMIZERS, Learner, linear_layers
from wecgym.agents.training.training_env import TrainingEnv
from wecgym.agents.training.vec_env import Adapter
from wecgym.envs.task import Task

_CRITIC_FIRST = 0.1  # share of a warm-started run in which only the critic learns
_ROUNDS = 16  # of collecting and learning, in one advance of an off-policy learner
_BUFFER = 300_000  # transitions


class _Sb3(Learner):
    """One call of `learn` an advance, with the schedules set from outside."""

    kind: ClassVar[Any]
    model: Any
    chunk: int  # steps of each env in an advance

    def __init__(
        self, task: Task, features: Features, settings: Mapping[str, Any], seed: int
    ) -> None:
        super().__init__(task, features, settings, seed)
        self.gamma = float(np.exp(-task.dt * task.device.typical_frequency / settings["horizon"]))
        base = base_of(settings["base"], task) if "base" in settings else None
        envs = TrainingEnv(
            task, settings["envs"], features, 2 * (1 - self.gamma), self.senses, base
        )
        options = self.options()
        options["policy_kwargs"] = options.get("policy_kwargs", {}) | {
            "net_arch": self.widths,
            "activation_fn": ACTIVATIONS[settings["activation"]],
            "optimizer_class": OPTIMIZERS[settings["optimizer"]],
        }
        self.model = self.kind(
            options.pop("policy", "MlpPolicy"),
            Adapter(envs),
            gamma=self.gamma,
            batch_size=settings["batch"],
            seed=seed,
            device="cpu",
            **options,
        )
        self.model.set_logger(Logger(None, []))
        self.parts = {"policy": self.model.policy}
        for name, module in self.model.policy.named_modules():
            if hasattr(module, "optimizer"):
                self.parts[f"{name}.optimizer"] = module.optimizer
        self.adjust()

    def adjust(self) -> None:
        """Change what the algorithm's arguments cannot, once the model is built."""

    def options(self) -> dict[str, Any]:
        """The algorithm's own arguments."""
        raise NotImplementedError

    def explore(self, progress: float) -> None:
        """Set how much to explore."""

    def advance(self, progress: float) -> int:
        rate, steps = self.learning_rate(progress), self.chunk * self.settings["envs"]
        self.model.lr_schedule = lambda _: rate
        self.explore(progress)
        self.model.learn(steps, reset_num_timesteps=False, log_interval=None)
        return steps


class _Product(nn.Linear):
    """A layer whose units are products of two linear functions, one of them through a SiLU."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        gate, value = super().forward(x).chunk(2, dim=-1)
        return nn.functional.silu(gate) * value


class _GatedCritic(ActorCriticPolicy):
    """Energy is a product of force and motion, which plain layers fit too roughly to steer by."""

    def _build_mlp_extractor(self) -> None:
        super()._build_mlp_extractor()
        plain = linear_layers(self.mlp_extractor.value_net)
        gated = [_Product(layer.in_features, 2 * layer.out_features) for layer in plain]
        self.mlp_extractor.value_net = nn.Sequential(*gated)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        for layer in (self.action_net, self.value_net):
            self.init_weights(layer, gain=0.01)


class Ppo(_Sb3):
    """The spread of actions follows a schedule: a learned one stays too wide to near the limit."""

    kind = sb3.PPO
    _warm = False

    def options(self) -> dict[str, Any]:
        self.chunk = self.settings["unroll"]
        return {
            "policy": _GatedCritic,
            "policy_kwargs": {"ortho_init": False},
            "n_steps": self.chunk,
            "n_epochs": self.settings["epochs"],
            "gae_lambda": self.settings["gae_lambda"],
        }

    def actor(self) -> list[nn.Linear]:
        policy = self.model.policy
        return linear_layers([*policy.mlp_extractor.policy_net, policy.action_net])

    def warm_start(self, layers: Layers) -> None:
        super().warm_start(layers)
        self._warm = True

    def explore(self, progress: float) -> None:
        for layer in self.actor():
            layer.requires_grad_(not self._warm or progress >= _CRITIC_FIRST)
        noise, first = self.noise(progress), self.settings["gae_lambda"]
        # The critic's estimates speed up early learning, but their bias would cap the score.
        trace = first + progress * (self.settings["final_lambda"] - first)
        self.model.rollout_buffer.gae_lambda = trace
        if self.task.switched:
            self.model.ent_coef = noise
        else:
            log_std = self.model.policy.log_std.requires_grad_(False)
            log_std.copy_(torch.from_numpy(np.log(noise * self.size)))


class _OffPolicy(_Sb3):
    chunk = _ROUNDS

    def options(self) -> dict[str, Any]:
        return {
            "buffer_size": _BUFFER,
            "learning_starts": 0,  # the untrained policy explores; uniform actions wreck the stroke
            "train_freq": 1,
            "gradient_steps": self.settings["updates"],
            "tau": self.settings["tau"],
            "n_steps": self.settings["unroll"],
        }

    def _temper_actor(self) -> None:
        """Start near zero force, and learn more slowly than the critic that the actor follows."""
        with torch.no_grad():
            for parameter in self.actor()[-1].parameters():
                parameter.mul_(0.01)

        def slow_down(optimizer: torch.optim.Optimizer, *_: Any) -> None:
            optimizer.param_groups[0]["lr"] = (
                self.model.lr_schedule(0) * self.settings["actor_rate"]
            )

        self.model.actor.optimizer.register_step_pre_hook(slow_down)


class Sac(_OffPolicy):
    """The entropy target is that of a Gaussian with the scheduled spread."""

    kind = sb3.SAC

    def adjust(self) -> None:
        self.head = "tanh"
        self._temper_actor()
        with torch.no_grad():
            self.model.actor.log_std.bias.copy_(torch.from_numpy(np.log(self.noise(0) * self.size)))
        self.parts["entropy"] = nn.ParameterList([nn.Parameter(self.model.log_ent_coef.data)])
        self.parts["entropy.optimizer"] = self.model.ent_coef_optimizer

    def options(self) -> dict[str, Any]:
        return super().options() | {"ent_coef": f"auto_{0.1 * (1 - self.gamma):f}"}

    def actor(self) -> list[nn.Linear]:
        return linear_layers([*self.model.actor.latent_pi, self.model.actor.mu])

    def explore(self, progress: float) -> None:
        spread = self.noise(progress) * self.size
        self.model.target_entropy = float((0.5 + np.log(np.sqrt(2 * np.pi) * spread)).sum())


class _BatchNoise(VectorizedActionNoise):
    """Gaussian noise for every env in one draw, where the base class draws for each in turn."""

    def __init__(self, shape: tuple[int, int], seed: int) -> None:
        self.spread = np.zeros(shape[1])
        super().__init__(NormalActionNoise(self.spread, self.spread), shape[0])
        self._shape, self._generator = shape, np.random.default_rng(seed)

    def __call__(self) -> np.ndarray:
        return self.spread * self._generator.standard_normal(self._shape)


class Td3(_OffPolicy):
    """The scheduled spread serves for exploring, and half of it for smoothing the target."""

    kind = sb3.TD3

    def adjust(self) -> None:
        self.head = "tanh"
        self._temper_actor()
        self.model.actor_target.load_state_dict(self.model.actor.state_dict())
        self.model.action_noise = _BatchNoise((self.settings["envs"], len(self.size)), self.seed)

    def actor(self) -> list[nn.Linear]:
        return linear_layers(self.model.actor.mu)

    def explore(self, progress: float) -> None:
        self.model.action_noise.spread = spread = self.noise(progress) * self.size
        self.model.target_policy_noise = float(spread[: self.task.ptos].mean()) / 2


class Dqn(_OffPolicy):
    """The scheduled noise is the chance of a random action."""

    kind = sb3.DQN

    def options(self) -> dict[str, Any]:
        return super().options() | {"target_update_interval": self.settings["envs"]}

    def actor(self) -> list[nn.Linear]:
        return linear_layers(self.model.q_net.q_net)

    def explore(self, progress: float) -> None:
        chance = self.noise(progress)
        self.model.exploration_schedule = lambda _: chance
