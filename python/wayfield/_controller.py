"""Safe velocities for a control loop."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _keywords, _native
from ._scene import Scene
from ._tasks import Task
from ._values import Floats, instance, vector

_OPTIONS = frozenset({"security_distance", "influence_distance", "approach_speed", "anticipation"})


class Constraint(NamedTuple):
    """Something that holds a command back, with the bodies or the joint involved."""

    kind: str
    names: list[str]
    distance: float | None


class Command(NamedTuple):
    """The answer for one time step."""

    velocities: Floats
    #: The constraints that bind.
    active: list[Constraint]
    #: Whether no velocity meets all constraints, or the robots cannot stop in time. They then stop as fast as they may.
    infeasible: bool
    #: Whether the tasks and goals are met.
    arrived: bool


class Controller:
    """Gives the velocities nearest to those wanted that keep all bodies apart, by Faverjon and Tournassoud's dampers."""

    def __init__(self, scene: Scene, **keywords: Any) -> None:
        """Takes a Planner's keywords, and `security_distance`, `influence_distance`, `approach_speed`, `anticipation`."""
        instance(scene, "scene", Scene)
        hardware = _keywords.take_hardware(keywords)
        options = _keywords.options(keywords, _OPTIONS)
        with _keywords.named_as_keywords():
            self._native = _native.Controller(scene._native, options, hardware)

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
        """Takes over the obstacles of an edited scene."""
        instance(scene, "scene", Scene)
        self._native.set_obstacles(scene._native)
