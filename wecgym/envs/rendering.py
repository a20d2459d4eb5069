"""Pictures of a running episode: the body in the wave, the preview, the limits and the power."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import EngFormatter, MaxNLocator

from wecgym.envs.episode import Episode, absorbed
from wecgym.envs.task import Task
from wecgym.plant.model import plant_of
from wecgym.waves.dispersion import wavenumber

_WATER, _BODY, _LIMIT, _INK = "#8fc1e3", "#f0a202", "#c1292e", "#1d3557"
_PAST = 3  # peak periods of history in the charts


class Renderer:
    """Draws frames of 800 by 400 pixels, in a window or off screen."""

    def __init__(self, task: Task, *, window: bool) -> None:
        self._task, self._window = task, window
        self._turns = task.device.rotates
        device = task.device
        self._draught = getattr(device, "draught", None) or (
            10.0 if self._turns else 2 * (task.stroke_limit or task.position_scale)
        )
        self._radius = (getattr(device, "width", None) or 2 * self._draught) / 2
        self._episode: Episode | None = None
        if window:
            import matplotlib.pyplot as plt

            self._figure = plt.figure(figsize=(8, 4), dpi=100)
        else:
            self._figure = Figure(figsize=(8, 4), dpi=100)
            self._canvas = FigureCanvasAgg(self._figure)

    def draw(
        self, episode: Episode, history: list[dict[str, float]], preview: np.ndarray
    ) -> np.ndarray | None:
        """Show the moment after the steps whose `info` is in `history`. Off screen, return it."""
        if episode is not self._episode:
            self._set_up(episode)
        task, step = self._task, len(history)
        now, sea = step * task.dt, task.sea[episode.sea]
        recent = history[-round(_PAST * sea.tp / task.dt) - 1 :]
        ago = task.dt * np.arange(1 - len(recent), 1)
        position = recent[-1]["position"] if recent else 0.0
        self._move(now, position)
        past = np.arange(step - len(recent), step + 1)
        self._lines["wave"].set_data(task.dt * (past - step), episode.waves[0, past])
        self._lines["preview"].set_data(task.dt * np.arange(len(preview)), preview)
        for name in ("position", "force"):
            self._lines[name].set_data(ago, [info[name] for info in recent])
        self._lines["power"].set_data(ago, [info["energy"] / task.dt for info in recent])
        for line in self._lines.values():  # the scales only grow, so the picture stays steady
            peak = np.abs(line.get_ydata()).max(initial=0.0)
            if peak > line.axes.get_ylim()[1]:
                line.axes.set_ylim(-1.3 * peak, 1.3 * peak)
        mean = _mean_power(episode, history)
        self._title.set_text(
            f"Hs {sea.hs:.2g} m, Tp {sea.tp:.2g} s    t = {now:.1f} s    "
            f"mean power {EngFormatter('W', places=1)(mean)}"
        )
        if self._window:
            import matplotlib.pyplot as plt

            plt.pause(task.dt)
            return None
        self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def close(self) -> None:
        if self._window:
            import matplotlib.pyplot as plt

            plt.close(self._figure)

    def _set_up(self, episode: Episode) -> None:
        task, sea = self._task, self._task.sea[episode.sea]
        self._episode, self._elevation = episode, episode.elevation()
        omega = 2 * np.pi / sea.tp
        self._speed = omega / float(wavenumber(omega, getattr(task.device, "depth", np.inf)))
        self._figure.clear()
        self._title = self._figure.text(0.02, 0.94, "", color=_INK, fontsize=10)
        self._set_up_scene(sea.hs)

        grid = self._figure.add_gridspec(
            4, 1, left=0.6, right=0.98, top=0.9, bottom=0.12, hspace=0.2
        )
        length, force = ("rad", "N m") if self._turns else ("m", "N")
        force_size = task.force_limit or np.abs(episode.waves[0]).max()
        charts = {
            "wave": (f"wave\n{'m/s' if task.plant.relative else force}", episode.waves[0], None),
            "position": (f"position\n{length}", task.stroke_limit or sea.hs, task.stroke_limit),
            "force": (f"PTO\n{force}", force_size, task.force_limit),
            "power": ("power\nW", 4 * episode.reference_power, None),
        }
        self._lines: dict[str, Any] = {}
        for i, (name, (label, size, limit)) in enumerate(charts.items()):
            axes = self._figure.add_subplot(grid[i])
            top = 1.25 * np.abs(size).max() or 1.0
            axes.set(xlim=(-_PAST * sea.tp, task.preview or task.dt), ylim=(-top, top))
            axes.set_ylabel(label, fontsize=8)
            axes.yaxis.set_label_coords(-0.14, 0.5)
            axes.yaxis.set_major_locator(MaxNLocator(3, symmetric=True))
            if top > 1e3:
                axes.yaxis.set_major_formatter(EngFormatter(sep=""))
            axes.tick_params(labelsize=7, labelbottom=name == "power")
            axes.axvline(0, color="0.8", lw=0.8)
            axes.axhline(0, color="0.8", lw=0.8)
            for bound in (limit, -limit) if limit else ():
                axes.axhline(bound, color=_LIMIT, ls="--", lw=0.8)
            (self._lines[name],) = axes.plot([], [], color=_INK, lw=1.2)
            if name == "wave":
                (self._lines["preview"],) = axes.plot([], [], color=_BODY, lw=1.6)
                if task.preview:
                    axes.set_title("preview", loc="right", fontsize=8, color=_BODY, pad=3)
        axes.set_xlabel("seconds from now", fontsize=8)

    def _set_up_scene(self, hs: float) -> None:
        stroke = 0.0 if self._turns else self._task.stroke_limit or hs
        floor = self._draught * 1.05 if self._turns else 1.25 * (self._draught + stroke)
        half = max(2.5 * self._radius * (not self._turns), 0.85 * floor + stroke / 2, 2 * hs)
        self._floor, self._x = floor, np.linspace(-half, half, 120)
        scene = self._figure.add_axes((0.02, 0.04, 0.48, 0.86), aspect="equal")
        scene.set(xlim=(-half, half), ylim=(-floor, 1.8 * half - floor), xticks=[], yticks=[])
        self._water = Polygon(np.zeros((3, 2)), color=_WATER, lw=0)
        self._body = Polygon(np.zeros((3, 2)), facecolor=_BODY, edgecolor=_INK)
        scene.add_patch(self._water)
        scene.add_patch(self._body)
        (self._limits,) = scene.plot([], [], color=_LIMIT, ls="--", lw=1)
        (self._marker,) = scene.plot([], [], "o", color=_INK, ms=4)

    def _move(self, now: float, position: float) -> None:
        """Place the surface, the body and its limits. The wave is drawn without dispersion."""
        times = self._task.dt * np.arange(len(self._elevation))
        surface = np.interp(now - self._x / self._speed, times, self._elevation, 0.0, 0.0)
        ground = [(self._x[-1], -self._floor), (self._x[0], -self._floor)]
        self._water.set_xy(np.vstack([np.column_stack([self._x, surface]), ground]))
        d, limit = self._draught, np.array([-1, 1]) * (self._task.stroke_limit or np.nan)
        if self._turns:
            c, s = np.cos(position), np.sin(position)
            outline = d * np.array([(-0.04, 0), (0.04, 0), (0.04, 1.1), (-0.04, 1.1)])
            self._body.set_xy(outline @ [[c, -s], [s, c]] - (0, d))
            x, y = 1.15 * d * np.sin(limit), 1.15 * d * np.cos(limit) - d
            self._limits.set_data([x[0], 0, x[1]], [y[0], -d, y[1]])
            self._marker.set_data([0], [-d])
            return
        datum = self._task.plant.relative * np.interp(now, times, self._elevation)
        r, z = self._radius, datum + position
        self._body.set_xy(np.column_stack([[-r, r, r, -r], z + d * np.array([-1, -1, 0.6, 0.6])]))
        low, high = datum + limit
        self._limits.set_data(1.5 * r * np.array([-1, 1, np.nan, -1, 1]), [low, low, 0, high, high])
        self._marker.set_data([0], [z])


def _mean_power(episode: Episode, history: list[dict[str, float]]) -> float:
    """Absorbed since the start, in W."""
    if not history:
        return 0.0
    net, mechanical = np.array([(i["energy"], i["mechanical_energy"]) for i in history]).T
    last = np.array([history[-1]["position"], history[-1]["velocity"]])
    stored = float(plant_of(episode.device).stored_energy(*last))
    return absorbed(net.sum(), stored, mechanical) / (len(history) * episode.task.dt)
