"""Plans, their proofs and trajectories, and fields."""

from __future__ import annotations

import functools
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._options import TrajectoryOptions
from ._pictures import as_html
from ._scene import Scene
from ._values import FileName, Floats, instance, rows, vector

if TYPE_CHECKING:
    from typing_extensions import Unpack

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Path:
    """The motion of one robot: linear in its configuration between waypoints, and at rest after the last."""

    name: str
    #: When each waypoint is reached, from 0.
    times: Floats
    #: [n, joints]. Angles are unwrapped.
    waypoints: Floats
    joints: list[str] = field(default_factory=list)
    #: For a car, the gear of each step: 1 forwards and -1 backwards.
    gears: NDArray[np.int8] = field(default_factory=lambda: np.zeros(0, np.int8))
    #: Which of several goals it ends at.
    alternative: int | None = None
    #: The frame of the scene that it was planned in.
    frame: str | None = None
    #: Whether the robot is a translating body that is not round, and so is proven clear only at a heading of 0.
    fixed_heading: bool = False


@dataclass(frozen=True)
class Fault:
    """The first thing that is wrong with a plan."""

    time: float
    bodies: list[str]
    depth: float | None
    reason: str


@dataclass(frozen=True)
class Verdict:
    """The verifier's answer, which is true if the plan is proven."""

    fault: Fault | None
    length: float
    clearance: float | None

    def __bool__(self) -> bool:
        return self.fault is None


class _Key(Generic[T]):
    """An attribute of a plan that is the key of the same name in its file."""

    def __init__(self, doc: str, absent: Any = None) -> None:
        self.__doc__ = doc
        self.absent = absent

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, plan: Plan | None, owner: type) -> T:
        value: T = self if plan is None else plan._summary.get(self.name, self.absent)  # type: ignore[assignment]
        return value


class Plan:
    """The result of a query, solved or not. It remembers its scene until it is saved or pickled."""

    reason = _Key[str | None]("Why there is no path.")
    cause = _Key[dict[str, Any] | None]("The same for a program: its `kind`, and the bodies or the joint at fault.")
    planner = _Key[str]("The planner that really ran.")
    backend = _Key[str]("Where the kernels ran: cpu or gpu.")
    adapter = _Key[str]("The adapter's name, or the CPU's vector instructions.")
    seed = _Key[int]("The seed of the random numbers.")
    length = _Key[float | None]("The distance travelled, summed over the robots; in joint space for an arm.")
    clearance = _Key[float | None]("The least distance from a robot to an obstacle or another robot, or 1 % less.")
    makespan = _Key[float | None]("When the last robot comes to rest.")
    sum_of_costs = _Key[float | None]("The sum of the times at which the robots come to rest.")
    lower_bound = _Key[float | None]("No plan has a smaller sum of costs.")
    events = _Key[Sequence[dict[str, Any]]]("When objects are grasped, handed over and released.", ())
    notes = _Key[Sequence[str]]("What else happened, such as a fall back to another planner.", ())
    timing_ms = _Key[dict[str, float]]("Milliseconds by phase. `plan` is all after `load` and `setup`.")
    stats = _Key[dict[str, int]]("Dispatches, readbacks, evaluations and bytes moved.")

    def __init__(self, native: _native.Plan, scene: _native.Scene | None = None) -> None:
        self._native = native
        self._scene = scene

    @staticmethod
    def load(path: FileName) -> Plan:
        """Reads a plan file."""
        return Plan(_native.Plan.load(path))

    @staticmethod
    def from_json(text: str) -> Plan:
        """Reads the text of a plan file."""
        return Plan(_native.Plan(text))

    @staticmethod
    def from_paths(paths: Sequence[Path]) -> Plan:
        """A motion from elsewhere, to `check`. Its status is `unproven`."""
        entries = [
            {
                "name": path.name,
                "joints": list(path.joints),
                "times": rows(path.times, "times")[0].ravel().tolist(),
                "waypoints": rows(path.waypoints, "waypoints")[0].tolist(),
                "gears": np.asarray(path.gears).tolist(),
                "frame": path.frame,
                "fixed_heading": path.fixed_heading,
            }
            for path in paths
        ]
        return Plan.from_json(json.dumps({"paths": entries}))

    @functools.cached_property
    def _summary(self) -> dict[str, Any]:
        return dict(json.loads(self._native.summary()))

    @property
    def status(self) -> str:
        """One of solved, no_path, gave_up, invalid_start, invalid_goal and, for a plan from elsewhere, unproven."""
        return "solved" if self._native.is_solved() else str(self._summary["status"])

    @functools.cached_property
    def paths(self) -> list[Path]:
        """One for each robot, on one clock. Empty unless the plan is solved. The arrays are read-only."""
        paths = []
        for name, joints, times, waypoints, gears, alternative, frame, fixed_heading in self._native.paths():
            times.flags.writeable = waypoints.flags.writeable = gears.flags.writeable = False
            paths.append(Path(name, times, waypoints, joints, gears, alternative, frame, fixed_heading))
        return paths

    def check(self, scene: Scene | None = None) -> Verdict:
        """Proves the motion clear in `scene`, in continuous time, or finds its first fault."""
        fault, length, clearance = self._native.check(self._scene_or(scene))
        return Verdict(fault and Fault(*fault), length, clearance)

    def trajectory(self, scene: Scene | None = None, **options: Unpack[TrajectoryOptions]) -> Trajectory:
        """The motion within the robots' limits, sampled every `period` (0.01 s by default) and proven again.

        `max_acceleration`, `max_jerk` and `max_lateral_acceleration` give the limits that the robots lack.
        """
        native = self._scene_or(scene)
        if options.get("max_acceleration") is None and (joints := native.joints_without_acceleration_limit()):
            warn(
                f"these joints have no acceleration limit, and get 1 rad/s² or m/s²: `{'`, `'.join(joints)}`; "
                "give their limits with `max_acceleration` or a file of joint limits",
                stacklevel=2,
            )
        return Trajectory(_native.Trajectory(native, self._native, options))

    def render(self, path: FileName, scene: Scene | None = None) -> None:
        """Draws it to a .svg or .png file, or writes a .html player."""
        _native.Plan.render(self._scene_or(scene), self._native, path)

    def save(self, path: FileName) -> None:
        """Writes a plan file."""
        self._native.save(path)

    def to_json(self) -> str:
        """The text of a plan file."""
        return self._native.to_json()

    def _scene_or(self, scene: Scene | None) -> _native.Scene:
        if scene is None and self._scene is not None:
            return self._scene
        instance(scene, "scene", Scene)
        assert scene is not None
        return scene._native

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return f"<Plan {self.status} by {self.planner}: {self.reason or f'length {self.length}'}>"

    def _repr_html_(self) -> str | None:
        return None if self._scene is None else as_html(self._scene, self._native)


class Trajectory:
    """A timed motion that a robot can execute.

    Attributes:
        joints: The name of each column.
        frame, fixed_heading: As for a `Path`.
        via_times: For each robot, the time at which it passes each of its vias, or comes to rest there.
        times: [n]
        positions, velocities, accelerations: [n, joints]
        speeds, steering_angles: [n] for a robot that drives or steers, and otherwise empty.
    """

    def __init__(self, native: _native.Trajectory) -> None:
        self._native = native
        self.joints = native.joints()
        self.frame = native.frame()
        self.fixed_heading = native.fixed_heading()
        self.via_times = native.via_times()
        self.times, self.speeds, self.steering_angles = native.columns()
        self.positions, self.velocities, self.accelerations = native.states()

    def save(self, path: FileName) -> None:
        """Writes a .csv table, or ROS's YAML: a JointTrajectory .yaml, a .goal.yaml for its action, or a .path.yaml."""
        self._native.save(path)

    def __repr__(self) -> str:
        return f"<Trajectory of {len(self.times)} points over {self.times[-1]:.3f} s>"


class Field:
    """A value for each cell of a scene's grid.

    Attributes:
        values: A read-only array, laid out like the map's array or file, and without a map top row first.
            `numpy.asarray(field)` gives it too.
    """

    def __init__(self, native: _native.Field, flip: bool = False) -> None:
        self._native = native
        values = native.values()
        values.flags.writeable = False
        self._flipped = flip and len(native.shape()) == 2
        self.values: NDArray[np.float32] = values.reshape(native.shape())[:: -1 if self._flipped else 1]

    def position(self, *index: int) -> Floats:
        """The centre of the cell that holds `values[index]`."""
        stored = (len(self.values) - 1 - index[0], *index[1:]) if self._flipped else index
        return np.array(self._native.position(int(np.ravel_multi_index(stored, self.values.shape))))

    def value_at(self, point: ArrayLike) -> float | None:
        """The value of the cell that holds `point`, or None outside the grid."""
        return self._native.value_at(vector(point, "point"))

    def save(self, path: FileName) -> None:
        """Writes the values (.npy), a bitmap with a pixel for each cell (.png), or the picture of `render` (.svg)."""
        self._native.save(path)

    def render(self, path: FileName) -> None:
        """Draws the field with a scale bar and values along the axes (.png or .svg)."""
        self._native.render(path)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)
