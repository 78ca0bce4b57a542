"""The edits of a scene that still count, which a pickle repeats.

The log grows with what the scene holds, and not with the number of edits. The map is no part of it: a pickle takes the
map as it stands.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from . import _native
from ._geometry import Obstacle


class Edit(NamedTuple):
    """A method of the native scene, and its arguments."""

    method: str
    arguments: tuple[Any, ...]

    def applied_to(self, scene: _native.Scene) -> _native.Scene:
        edited: _native.Scene = getattr(scene, self.method)(*self.arguments)
        return edited


class Filter(NamedTuple):
    """A call of `self_filter`."""

    distance: float
    #: The edits that had put the robots where they then were.
    starts: tuple[Edit, ...]
    #: The obstacles that lost points, and have not been replaced since.
    obstacles: frozenset[str]

    def applied_to(self, scene: _native.Scene) -> _native.Scene:
        for start in self.starts:
            scene = start.applied_to(scene)
        return scene.self_filter(self.distance)[0]


@dataclass
class EditLog:
    """The last edit of each subject, in the order in which they were made."""

    #: The names of the obstacles that the scene had before any edit.
    first_obstacles: frozenset[str]
    entries: dict[tuple[str, Any], Edit | Filter] = field(default_factory=dict)
    filter_count: int = 0

    def copy(self) -> EditLog:
        return replace(self, entries=dict(self.entries))

    def applied_to(self, scene: _native.Scene) -> _native.Scene:
        for entry in self.entries.values():
            scene = entry.applied_to(scene)
        return scene

    def record(self, subject: tuple[str, Any], edit: Edit) -> None:
        """Notes an edit, which supersedes the last one of the same `subject`."""
        self.entries.pop(subject, None)
        self.entries[subject] = edit

    def record_insertion(self, obstacle: Obstacle) -> None:
        old = self.entries.get(("insert", obstacle.name))
        if obstacle.waypoints:
            self.record_removal(obstacle.name)
        elif isinstance(old, Edit) and obstacle.may_touch is None and old.arguments[0].may_touch is not None:
            # It has taken over the `may_touch` of the obstacle that it replaces.
            obstacle = obstacle.replace(may_touch=old.arguments[0].may_touch)
        self._forget_filters_of(obstacle.name)
        self.record(("insert", obstacle.name), Edit("insert_obstacle", (obstacle,)))

    def record_removal(self, name: str) -> None:
        self._forget_filters_of(name)
        self.entries.pop(("insert", name), None)
        if name in self.first_obstacles:
            self.entries.setdefault(("remove", name), Edit("remove_obstacle", (name,)))

    def record_filter(self, distance: float, thinned: Iterable[str], remaining: Iterable[str]) -> None:
        """Notes a `self_filter` that took points from the `thinned` obstacles, and left the `remaining` in the scene."""
        names = frozenset(thinned)
        emptied = names.difference(remaining)
        for name in emptied:
            self.record_removal(name)
        if names - emptied:
            starts = [edit for (kind, _), edit in self.entries.items() if kind == "start" and isinstance(edit, Edit)]
            self.filter_count += 1
            self.entries["filter", self.filter_count] = Filter(distance, tuple(starts), names - emptied)

    def _forget_filters_of(self, name: str) -> None:
        for subject, entry in list(self.entries.items() if self.filter_count else ()):
            if isinstance(entry, Filter) and entry.obstacles == {name}:
                del self.entries[subject]
            elif isinstance(entry, Filter):
                self.entries[subject] = entry._replace(obstacles=entry.obstacles - {name})
