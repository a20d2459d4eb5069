"""`wecgym train`: train an agent."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from wecgym.cli import options
from wecgym.cli.common import errors, output, progress
from wecgym.settings import parse_settings

_TICKS = 1000  # of the progress bar


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


def command(
    algorithm: Annotated[
        str,
        typer.Argument(
            metavar="ALGO", help="apg, reinforce, ppo, residual, sac, td3, dqn or dagger."
        ),
    ],
    task: options.TaskId,
    out: Annotated[
        Path | None, _option("--out", "DIR", "The run's folder; runs/ALGO-TASK-SEED by default.")
    ] = None,
    steps: Annotated[int | None, _option("--steps", "N", "A budget of env steps.")] = None,
    minutes: Annotated[float | None, _option("--minutes", "M", "A budget of time.")] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="The training seed.")] = 0,
    option: Annotated[
        list[str] | None,
        _option("--option", "KEY=VALUE", "A setting of ALGO, such as width=128 or teacher=lqg."),
    ] = None,
    init: Annotated[
        str | None, _option("--init", "NAME|PATH", "A shipped or saved policy to start from.")
    ] = None,
    baseline: Annotated[
        list[str] | None,
        _option("--baseline", "NAME|none", "Draw this policy beside the learning curve."),
    ] = None,
    episodes: Annotated[int | None, _option("--episodes", "N", "Validation episodes.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Carry on from the checkpoint of the same command.")
    ] = False,
    device: options.DeviceName = None,
    sea: options.SeaName = None,
    device_option: options.DeviceOptions = None,
    sea_option: options.SeaOptions = None,
    stroke_limit: options.StrokeLimit = None,
    force_limit: options.ForceLimit = None,
    settings: options.Settings = None,
) -> None:
    """Train an agent, and save a policy that `wecgym evaluate` takes. Ctrl-C saves a checkpoint."""
    from wecgym import agents

    built = options.build_task(
        task, device, sea, device_option, sea_option, stroke_limit, force_limit, settings
    )
    folder = out or Path("runs") / f"{algorithm}-{built.name}-{seed}"
    where = _words(
        device=device,
        sea=sea,
        device_option=device_option,
        sea_option=sea_option,
        stroke_limit=stroke_limit,
        force_limit=force_limit,
        set=settings,
    )
    how = _words(
        steps=steps, minutes=minutes, seed=seed, option=option, init=init, episodes=episodes
    )
    with progress(f"training {algorithm}") as bar:

        def report(share: float, point: Mapping[str, float] | None) -> None:
            bar(int(share * _TICKS), _TICKS)
            if point:
                errors.print(f"{point['steps']:>12,} steps: validation score {point['score']:.4f}")

        try:
            agent = agents.train(
                algorithm,
                built,
                out=folder,
                steps=steps,
                minutes=minutes,
                seed=seed,
                settings=parse_settings("--option", option),
                init=init,
                baselines=[name for name in baseline if name != "none"] if baseline else None,
                episodes=episodes,
                resume=resume,
                command=shlex.join(["wecgym", "train", algorithm, task, *where, *how]),
                report=report,
            )
        except KeyboardInterrupt:
            if (folder / "checkpoint.pt").exists():
                errors.print(
                    f"interrupted: repeat the command with --resume to carry on in {folder}"
                )
            raise typer.Exit(130) from None
    policy = folder / "policy.npz"
    output.print(f"saved {policy}, validation score {agent.metadata['validation']['score']:.4f}")
    output.print(f"learning curve: {folder / 'curve.png'}")
    scoring = ["wecgym", "evaluate", task, *where, "--policy", str(policy)]
    output.print(f"score it with: {shlex.join(scoring)}")


def _words(**values: Any) -> list[str]:
    """The options that were given, as they are typed."""
    words = []
    for name, value in values.items():
        for item in value if isinstance(value, list) else [] if value is None else [value]:
            words += [f"--{name.replace('_', '-')}", str(item)]
    return words
