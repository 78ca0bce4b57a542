"""The planner, and the hardware that it runs on."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._options import BackendName, HardwareOptions, MatrixOptions, MetricName, RiskOptions, SearchOptions
from ._results import Field, Plan
from ._risk import Risk
from ._scene import Scene
from ._values import Floats, floats, instance, rows

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Mesa's layer for ordering adapters complains on stderr wherever there is no desktop session.
if "XDG_RUNTIME_DIR" not in os.environ:
    os.environ.setdefault("NODEVICE_SELECT", "1")


class Device(NamedTuple):
    """An adapter that can run the shaders. One that is not `hardware` is a software driver."""

    name: str
    kind: str
    api: str
    driver: str
    hardware: bool


def devices() -> list[Device]:
    """This machine's adapters, the preferred one first."""
    return [Device(*device) for device in _native.devices()]


def take_hardware(options: dict[str, object]) -> dict[str, object]:
    """Takes the options of a Planner out of `options`."""
    return {name: options.pop(name) for name in HardwareOptions.__annotations__ if name in options}


class Planner:
    """Answers queries, and keeps the device, shaders and fields between them.

    A query lets go of the GIL, and Ctrl-C ends it. Threads that use one planner take turns; `share` gives each its own.
    """

    def __init__(
        self, backend: BackendName = "auto", *, adapter: str | None = None, threads: int | None = None
    ) -> None:
        """`backend` is "cpu", "gpu" or "auto", `adapter` is part of a name of `devices()`, and `threads` are the CPU's."""
        self._native = _native.Planner({"backend": backend, "adapter": adapter, "threads": threads})

    def share(self) -> Planner:
        """Another planner on the same device, for another thread."""
        twin = object.__new__(Planner)
        twin._native = self._native.share()
        return twin

    def plan(self, scene: Scene, **options: Unpack[SearchOptions]) -> Plan:
        """Searches for a path and proves it. To find none is a status, not an exception.

        `SearchOptions` lists the options, such as `planner="rrt-connect"`, `seed=3`, `time_limit=0.5`,
        `optimize=1` and `smooth=False`.
        """
        return self._query(scene, None, options)

    def replan(self, scene: Scene, last: Plan, **options: Unpack[SearchOptions]) -> Plan:
        """Like `plan` after a scene has been edited, and keeps as much of the `last` plan as still holds."""
        instance(last, "last", Plan)
        return self._query(scene, last._native, options)

    def plan_batch(self, scenes: Iterable[Scene], **options: Unpack[SearchOptions]) -> list[Plan]:
        """A plan for each scene, found side by side. Edited copies of one scene share their fields."""
        natives = []
        for scene in scenes:
            instance(scene, "scenes", Scene)
            natives.append(scene._native)
        plans = self._native.plan_batch(natives, options)
        return [Plan(*pair) for pair in zip(plans, natives)]

    def inverse(
        self,
        scene: Scene,
        poses: ArrayLike,
        link: str,
        *,
        robot: str | None = None,
        solutions: int | None = None,
        seed: int = 0,
    ) -> Floats:
        """Free configurations that put `link` at [..., 4, 4] poses, as [..., joints], with NaN where none is found.

        Each is the solution nearest the robot's start. `solutions=k` gives [..., k, joints], nearest first. Other
        robots, and the joints that do not move `link`, stay at their start.
        """
        instance(scene, "scene", Scene)
        matrices = floats(poses, "poses")
        if matrices.shape[-2:] != (4, 4):
            raise ValueError(f"`poses` must have the shape [..., 4, 4], not {list(matrices.shape)}")
        count = 1 if solutions is None else operator.index(solutions)
        for name, value in (("solutions", count), ("seed", operator.index(seed))):
            if not 0 <= value < 1 << 64:
                raise ValueError(f"`{name}` is out of range: {value}")
        robot = scene._named(robot)
        flat = rows(matrices, "poses")[0].reshape(-1, 16)
        values = self._native.inverse(scene._native, flat, link, robot, count, seed)
        width = len(scene.kinematics(robot).joint_names)
        return values.reshape(*matrices.shape[:-2], *([] if solutions is None else [count]), width)

    def is_free(self, scene: Scene, q: ArrayLike) -> NDArray[np.bool_]:
        """What `scene.is_free` gives, computed on this planner's backend. The answers are exact."""
        instance(scene, "scene", Scene)
        return scene._ask(lambda batch: self._native.is_free(scene._native, batch), q)

    def risk(self, scene: Scene, plan: Plan, **noise: Unpack[RiskOptions]) -> Risk:
        """The probability that `plan` collides when it is run with noise, and where it does."""
        instance(scene, "scene", Scene)
        instance(plan, "plan", Plan)
        return Risk(self._native.risk(scene._native, plan._native, noise))

    def cost_matrix(self, scene: Scene, points: ArrayLike, **options: Unpack[MatrixOptions]) -> Floats:
        """The `[n, n]` costs of the cheapest grid paths between `points` for the scene's robot; `inf` where there is none."""
        instance(scene, "scene", Scene)
        places = rows(points, "points")[0]
        costs = self._native.cost_matrix(scene._native, places, options)
        return costs.reshape(len(places), len(places))

    def field(
        self,
        scene: Scene,
        kind: Literal["distance", "voronoi", "wavefront", "skeleton"] = "distance",
        *,
        goals: ArrayLike | None = None,
        metric: MetricName | None = None,
        radius: float | None = None,
        time_limit: float = 10.0,
    ) -> Field:
        """The "distance", "voronoi", "wavefront" or "skeleton" field of a scene. The last two lead to `goals`.

        A wavefront is for a point, or with a `radius` for a disc or a sphere.
        """
        instance(scene, "scene", Scene)
        if not floats(time_limit, "time_limit", ()) >= 0:
            raise ValueError("`time_limit` must be 0 or more seconds")
        points = np.zeros((0, 2)) if goals is None else rows(goals, "goals")[0]
        native = self._native.field(scene._native, kind, metric, points, radius, time_limit)
        # A picture's top row comes first, and an array's row of least y.
        return Field(native, flip=scene._is_map_array)

    def _query(self, scene: Scene, last: _native.Plan | None, options: SearchOptions) -> Plan:
        instance(scene, "scene", Scene)
        native = scene._native
        return Plan(self._native.plan(native, last, options), native)
