"""`wecgym record`."""

import shlex
import sys
from typing import Annotated

import typer

from wecgym.cli import options
from wecgym.cli.common import errors, output, progress


def command(
    task: options.TaskId,
    policy: Annotated[str, typer.Option(metavar="NAME", help="Any policy that `evaluate` takes.")],
    episodes: Annotated[int, typer.Option(metavar="N", help="Training episodes to record.")],
    dataset: Annotated[str, typer.Option(metavar="ID", help="A new id, such as heave/mpc-v0.")],
    noise: Annotated[
        float,
        typer.Option(
            metavar="X",
            help="Standard deviation of noise on the action, whose range is -1 to 1. On a switch, "
            "the chance of a flip.",
        ),
    ] = 0.0,
    seed: Annotated[int, typer.Option(metavar="S", help="Picks the episodes and the noise.")] = 0,
    description: Annotated[
        str | None, typer.Option(metavar="TEXT", help="For the dataset's metadata.")
    ] = None,
    device: options.DeviceName = None,
    sea: options.SeaName = None,
    device_option: options.DeviceOptions = None,
    sea_option: options.SeaOptions = None,
    stroke_limit: options.StrokeLimit = None,
    force_limit: options.ForceLimit = None,
    settings: options.Settings = None,
) -> None:
    """Record a policy's episodes as a Minari dataset, for offline reinforcement learning.

    Example: wecgym record WEC-Heave-v0 --policy mpc --episodes 100 --dataset heave/mpc-v0

    It goes to MINARI_DATASETS_PATH, or ~/.minari/datasets. Ctrl-C keeps the finished episodes.
    """
    from threadpoolctl import threadpool_limits

    from wecgym.offline import recording, writer

    path = writer.free_path(dataset)
    with threadpool_limits(1):  # as `wecgym.record_dataset` does
        built = options.build_task(
            task, device, sea, device_option, sea_option, stroke_limit, force_limit, settings
        )
    typed = shlex.join(["wecgym", *sys.argv[1:]])
    try:
        with progress("episodes") as bar:
            made = recording.run(
                built,
                policy,
                dataset,
                episodes,
                seed,
                noise,
                description,
                command=typed,
                report=bar,
            )
    except KeyboardInterrupt:
        errors.print("interrupted")
        raise typer.Exit(130) from None
    output.print(f"Wrote {len(made):,} episode(s), {made.total_steps:,} steps in all, to {path}")
    output.print(f'Load them with minari.load_dataset("{dataset}")')
