"""A world and its robots: how it is made, edited and asked about."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._edits import Edit, EditLog
from ._geometry import Obstacle
from ._keys import WorldKeys, WorldSettings
from ._kinematics import Kinematics
from ._maps import AnyMap, OccupancyGrid, as_grid, file_names, read_map
from ._native import Scene as Native
from ._options import LoadOptions
from ._pictures import as_html
from ._robots import Robot, Target, as_vias
from ._sources import Loaded, Sources
from ._tasks import Object, Task
from ._values import FileName, Floats, all_of, configuration, file_name, floats, frozen, instance, read_by, rows, vector

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False, repr=False)
class Contents(WorldKeys):
    """The arguments of a scene that is made in code."""

    bounds: ArrayLike | None = read_by(lambda value, name: floats(value, name, (2, 2), (2, 3)))
    map: OccupancyGrid | None = None
    obstacles: Sequence[Obstacle] = all_of(Obstacle)
    robots: Sequence[Robot] = all_of(Robot)
    objects: Sequence[Object] = all_of(Object)
    tasks: Sequence[Task] = all_of(Task)
    agents: ArrayLike = ()
    map_files: Sequence[Loaded] = all_of(Loaded)
    speed_mask: OccupancyGrid | None = None
    speed_mask_file: Loaded | None = None


class Pair(NamedTuple):
    """Two bodies, their nearest points as [2, 3], and the distance between them."""

    names: tuple[str, str]
    points: Floats
    distance: float


def _read(path: FileName, **keywords: Any) -> tuple[_native.Scene, list[Path]]:
    return _native.Scene.load(file_name(path, "path"), keywords)


def _make(maker: str, origin: Any) -> _native.Scene:
    if maker == "load":
        sources: Sources = origin
        return sources.read_again(_read)
    return {"new": _native.Scene, "toml": _native.Scene.from_toml, "built_in": _native.Scene.built_in}[maker](origin)


class Scene:
    """Robots, their starts and goals, and the world that they move in.

    A scene's configuration lists those of its robots, and then those of its objects. An edit that raises leaves the
    scene as it was, and no edit reaches a copy or a query that is running.
    """

    _native: Native
    #: How it was made and the edits that still count, which a pickle repeats.
    _recipe: tuple[str, Any]
    _edits: EditLog
    #: Whether the map has been edited. A pickle then holds it as it stands.
    _is_map_edited: bool
    #: Whether the map came from an array, whose first row has the least y.
    _is_map_array: bool

    def __init__(
        self,
        *,
        bounds: ArrayLike | None = None,
        map: AnyMap | None = None,
        speed_mask: OccupancyGrid | FileName | None = None,
        obstacles: Sequence[Obstacle] = (),
        robots: Sequence[Robot] = (),
        objects: Sequence[Object] = (),
        tasks: Sequence[Task] = (),
        agents: ArrayLike = (),
        **settings: Unpack[WorldSettings],
    ) -> None:
        """Makes a scene in code.

        Args:
            bounds: The least and the greatest corner of the box that every body stays in.
            map: In place of bounds. A bare array has cells of side 1 whose centres are whole numbers. A file is any
                map that `load` reads, and a list of files is a map and the layers over it.
            speed_mask: Nav2's speed mask, which limits the speed of trajectories: a ROS map's file, or a grid whose
                costs in per cent are the mask's values.
            agents: Grid agents on a bare array, as [n, 2, 2]: the start and the goal of each, as column and row.
            settings: The keys of a scene file's `[world]`, such as `resolution`, `margin`, `clearance`, `frame` and
                `unknown`.
        """
        map_options = {"resolution": settings.get("resolution"), "frame": settings.get("frame")}
        files = [Loaded.by(read_map, path=path, **map_options) for path in file_names(map)]
        grid = None if files or map is None else as_grid(map)
        ends = floats(agents, "agents", (None, 2, 2), (0,))
        if not (np.abs(ends) < 1 << 31).all() or (ends != np.floor(ends)).any():
            raise ValueError("`agents` must hold the whole numbers of cells")
        contents = Contents(bounds, grid, obstacles, robots, objects, tasks, ends.astype(int), files or (), **settings)
        if isinstance(speed_mask, OccupancyGrid):
            contents = contents.replace(speed_mask=speed_mask)
        elif speed_mask is not None:
            path = file_name(speed_mask, "speed_mask")
            if Path(path).suffix.lower() not in (".yaml", ".yml"):
                raise ValueError(f"{path}: a speed mask must be a ROS map (.yaml)")
            contents = contents.replace(speed_mask_file=Loaded.by(read_map, path=path, frame=settings.get("frame")))
        self._begin("new", contents)

    def _begin(self, maker: str, origin: Any, made: Native | None = None) -> Scene:
        self._native = made or _make(maker, origin)
        self._recipe = maker, origin
        self._edits = EditLog(frozenset(self.obstacles))
        self._is_map_edited = False
        self._is_map_array = isinstance(origin, Contents) and origin.map is not None
        for warning in self._native.warnings():
            warn(warning, stacklevel=3)
        return self

    @staticmethod
    def load(path: FileName, **keywords: Unpack[LoadOptions]) -> Scene:
        """Reads anything that `wayfield plan` reads: a scene file, a map, a MoveIt request, a parking case.

        `LoadOptions` lists the keywords, such as `start`, `goal`, `radius` and `margin` for a map,
        `robot`, `srdf` and `world` for a MoveIt request, and `agents` for a Moving AI scenario.
        """
        made, files = _read(path, **keywords)
        sources = Sources.keep({"path": path, **{name: frozen(value) for name, value in keywords.items()}}, files)
        return object.__new__(Scene)._begin("load", sources, made)

    @staticmethod
    def from_toml(text: str) -> Scene:
        """Reads the text of a scene file."""
        return object.__new__(Scene)._begin("toml", text)

    @staticmethod
    def built_in(name: str) -> Scene:
        """One of the scenes of `wayfield demo`, such as "piano"."""
        return object.__new__(Scene)._begin("built_in", name)

    @property
    def frame(self) -> str | None:
        """The frame of its map or its planning scene, or the one that it was given. Paths and trajectories carry it."""
        return self._native.frame()

    @property
    def robots(self) -> list[str]:
        """The robots' names."""
        return self._native.robots()

    @property
    def obstacles(self) -> list[str]:
        """The obstacles' names."""
        return self._native.obstacles()

    def kinematics(self, robot: str | None = None) -> Kinematics:
        """The kinematics of a robot. Here and in every edit, a scene's only robot needs no name."""
        return Kinematics(self._native.kinematics(self._named(robot)))

    def set_start(
        self,
        start: ArrayLike | str,
        robot: str | None = None,
        *,
        velocity: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
    ) -> None:
        """Moves a robot's start. A trajectory begins with its `velocity`, which is 0 by default, and `acceleration`.

        If that is not given, a moving robot begins with the acceleration that suits its path, or with 0 under a jerk limit.
        `start` may name a group state of the robot's SRDF. A joint that the state does not set keeps its start.
        """
        robot = self._named(robot)
        given = {"velocity": velocity, "acceleration": acceleration}
        rates = [None if rate is None else vector(rate, name) for name, rate in given.items()]
        if isinstance(start, str):
            # The log keeps only the last start, so it needs the values that the state leaves as they are.
            start = self._native.set_start(robot, start, None, None).start(robot)
        self._edit(("start", robot), "set_start", robot, vector(start, "start"), *rates)

    def set_goal(self, goal: ArrayLike | str | Target | Sequence[Target], robot: str | None = None) -> None:
        """Gives a robot a new goal: a configuration, the name of a group state, or targets."""
        robot = self._named(robot)
        targets: Any = [goal] if isinstance(goal, Target) else goal
        if isinstance(targets, (list, tuple)) and targets and all(isinstance(item, Target) for item in targets):
            self._edit(("goal", robot), "set_targets", robot, list(targets))
        else:
            self._edit(("goal", robot), "set_goal", robot, configuration(targets, "goal"))

    def set_goals(self, goals: Sequence[Sequence[float | None]], robot: str | None = None) -> None:
        """Gives a robot configurations of which it must end in any one. None leaves a value free."""
        robot = self._named(robot)
        self._edit(("goal", robot), "set_goals", robot, frozen(goals))

    def set_via(self, via: Sequence[Target | ArrayLike | str], robot: str | None = None) -> None:
        """Replaces what a robot must pass before its goal. One that replans on its way drops what it has passed."""
        robot = self._named(robot)
        self._edit(("via", robot), "set_via", robot, frozen(as_vias(via, "via")))

    def set_retreat(self, retreat: ArrayLike | None, robot: str | None = None) -> None:
        """Replaces or removes the straight move with which a robot leaves its start, wherever that is set."""
        robot = self._named(robot)
        self._edit(("retreat", robot), "set_retreat", robot, None if retreat is None else vector(retreat, "retreat"))

    def insert_obstacle(self, obstacle: Obstacle) -> None:
        """Adds an obstacle, or replaces the one of the same name."""
        instance(obstacle, "obstacle", Obstacle)
        self._native = self._native.insert_obstacle(obstacle)
        self._edits.record_insertion(obstacle)

    def remove_obstacle(self, name: str) -> None:
        """Takes an obstacle away."""
        self._native = self._native.remove_obstacle(name)
        self._edits.record_removal(name)

    def loads(self, robot: str | None = None) -> list[str]:
        """The names of the loads that a robot carries."""
        return self._native.loads(self._named(robot))

    def attach(self, obstacle: str, link: str, touches: str | Iterable[str] = (), robot: str | None = None) -> None:
        """Fixes an obstacle to an arm's `link`, where it is while the arm is at its start.

        It becomes a load: a link of the obstacle's name, which may overlap `link` and the links in `touches`.
        """
        touches = (touches,) if isinstance(touches, str) else tuple(touches)
        edit = Edit("attach", (self._named(robot), obstacle, link, touches))
        self._native = edit.applied_to(self._native)
        self._edits.record_transfer(obstacle, edit)

    def detach(self, name: str, robot: str | None = None) -> None:
        """Turns a load into an obstacle, where it is while its arm is at its start."""
        if robot is None:
            carriers = [own for own in self.robots if name in self.loads(own)]
            robot = carriers[0] if len(carriers) == 1 else None
        edit = Edit("detach", (self._named(robot), name))
        self._native = edit.applied_to(self._native)
        self._edits.record_transfer(name, edit)

    def set_joints(self, values: Mapping[str, float], robot: str | None = None) -> None:
        """Moves joints of an arm that are no part of its configuration, such as fingers, with those that mimic them."""
        if not isinstance(values, Mapping):
            raise TypeError(f"`values` must map joints' names to numbers, not be a {type(values).__name__}")
        robot = self._named(robot)
        last = self._edits.entries.get(("joints", robot))
        merged = dict(last.arguments[1]) if isinstance(last, Edit) else {}
        merged.update({name: float(floats(value, name, ())) for name, value in values.items()})
        self._edit(("joints", robot), "set_joints", robot, tuple(merged.items()))

    def set_map(self, map: AnyMap) -> None:
        """Replaces the whole map, with its costs, by any that `Scene(map=...)` takes.

        It may have any size, resolution and origin. A planner finds what has changed, and repairs its fields there.
        """
        known = self._native.warnings()
        files = file_names(map)
        self._edit_map(self._native.load_map(files) if files else self._native.set_map(as_grid(map)))
        self._is_map_array = not files
        for warning in self._native.warnings()[len(known) :]:
            warn(warning, stacklevel=2)

    def set_map_cells(self, points: ArrayLike, blocked: bool = True) -> None:
        """Blocks or frees the map's cells that hold `points`."""
        self._edit_map(self._native.set_map_cells(rows(points, "points")[0], bool(blocked)))

    def set_map_costs(self, points: ArrayLike, cost: float) -> None:
        """Gives the map's cells that hold `points` a cost from 0 to 1."""
        self._edit_map(self._native.set_map_costs(rows(points, "points")[0], cost))

    def self_filter(self, distance: float) -> None:
        """Drops the points of clouds that lie this near a robot at its start, which are the robot as a sensor saw it."""
        self._native, thinned = self._native.self_filter(distance)
        self._edits.record_filter(distance, thinned, self.obstacles)

    def is_free(self, q: ArrayLike) -> NDArray[np.bool_]:
        """Whether each of [..., values] configurations is within the limits, free of collisions, and keeps the margin."""
        return self._ask(self._native.is_free, q)

    def clearance(self, q: ArrayLike) -> Floats:
        """For each configuration, the least distance from a robot to an obstacle or a robot. Negative in a collision."""
        return self._ask(self._native.clearance, q)

    @staticmethod
    def _ask(query: Callable[[Floats], NDArray[Any]], q: ArrayLike) -> NDArray[Any]:
        batch, shape = rows(q, "q")
        try:
            return query(batch).reshape(shape)[()]
        except ValueError as error:
            raise ValueError(re.sub(r"`configurations?(\[\d+\])?`", "each of `q`", str(error))) from None

    def nearest_pair(self, q: ArrayLike) -> Pair | None:
        """The bodies that are nearest in one configuration. None if there is nothing to meet."""
        [pair] = self._native.nearest_pair(rows(floats(q, "q", (None,)), "q")[0])
        return pair and Pair((pair[0][0], pair[0][1]), np.array(pair[1]), pair[2])

    def render(self, path: FileName) -> None:
        """Draws it to a .svg, .png or .html file."""
        _native.Plan.render(self._native, None, path)

    def _named(self, robot: str | None) -> str:
        if robot is None and len(self.robots) != 1:
            raise ValueError(f"`robot` must name one of the scene's {len(self.robots)} robots")
        return self.robots[0] if robot is None else robot

    def _edit(self, subject: tuple[str, str], method: str, *arguments: Any) -> None:
        """Does an edit, which supersedes the last one of the same `subject`."""
        edit = Edit(method, arguments)
        self._native = edit.applied_to(self._native)
        self._edits.record(subject, edit)

    def _edit_map(self, edited: Native) -> None:
        self._native = edited
        self._is_map_edited = True

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in ("_recipe", "_is_map_edited", "_is_map_array")}
        return {**state, "_edits": self._edits.copy(), "map": self._native.map() if self._is_map_edited else None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        grid = vars(self).pop("map")
        native = _make(*self._recipe)
        self._native = self._edits.applied_to(native if grid is None else native.set_map(grid))

    def copy(self) -> Scene:
        """A scene that can be edited apart from this one. They share their geometry, so this is quick."""
        twin = object.__new__(Scene)
        vars(twin).update(vars(self), _edits=self._edits.copy())
        return twin

    def __copy__(self) -> Scene:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Scene:
        return self.copy()

    def __repr__(self) -> str:
        return f"<Scene: {len(self.robots)} robot(s), {len(self.obstacles)} obstacle(s)>"

    def _repr_html_(self) -> str:
        return as_html(self._native, None)
