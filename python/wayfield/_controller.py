"""Safe velocities for a control loop."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._options import ControllerOptions, HardwareOptions
from ._planner import take_hardware
from ._scene import Scene
from ._tasks import Task
from ._values import Floats, instance, vector

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Options(HardwareOptions, ControllerOptions):
    pass


class Constraint(NamedTuple):
    """Something that holds a command back, with the bodies or the joint involved."""

    kind: str
    names: list[str]
    distance: float | None


class Command(NamedTuple):
    """The answer for one time step."""

    #: One for each value of the state. A differential drive's are along its heading, and it holds that speed on an arc.
    velocities: Floats
    #: The constraints that bind.
    active: list[Constraint]
    #: Whether no velocity meets all constraints, or the robots cannot stop in time. They then stop as fast as they may.
    infeasible: bool
    #: Whether the tasks and goals are met.
    arrived: bool


class Controller:
    """Gives the velocities nearest to those wanted that keep all bodies apart, by Faverjon and Tournassoud's dampers."""

    def __init__(self, scene: Scene, **options: Unpack[_Options]) -> None:
        """Takes `HardwareOptions` and `ControllerOptions`, such as `backend` and `security_distance`."""
        instance(scene, "scene", Scene)
        settings = dict(options)
        hardware = take_hardware(settings)
        self._native = _native.Controller(scene._native, settings, hardware)

    @property
    def start(self) -> Floats:
        """The state in which the scene starts."""
        return np.array(self._native.start())

    def step(self, state: ArrayLike, time_step: float, desired: ArrayLike | None = None) -> Command:
        """The safe velocities nearest to `desired`, or without them those that pursue the tasks and goals."""
        wanted = None if desired is None else vector(desired, "desired")
        velocities, active, infeasible, arrived = self._native.step(vector(state, "state"), wanted, time_step)
        return Command(np.array(velocities), [Constraint(*entry) for entry in active], infeasible, arrived)

    def set_tasks(self, tasks: Iterable[Task]) -> None:
        """Replaces what it pursues."""
        tasks = list(tasks)
        for task in tasks:
            instance(task, "tasks", Task)
        self._native.set_tasks(tasks)

    def set_obstacles(self, scene: Scene) -> None:
        """Takes over the map and the still obstacles of an edited scene."""
        instance(scene, "scene", Scene)
        self._native.set_obstacles(scene._native)

    def set_moving_obstacles(self, scene: Scene) -> None:
        """Takes over the moving obstacles of an edited scene, and sets their clock back to 0."""
        instance(scene, "scene", Scene)
        self._native.set_moving_obstacles(scene._native)
