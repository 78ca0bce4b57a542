"""The edits of a scene that still count, which a pickle repeats.

The log grows with what the scene holds, and not with the number of edits. The map is no part of it: a pickle takes the
map as it stands. Each `attach` and `detach` of an obstacle counts until that obstacle is removed or replaced.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from . import _native
from ._geometry import Obstacle
from ._robots import Target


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


class Transfer(NamedTuple):
    """A call of `attach` or `detach`."""

    edit: Edit
    #: The edits that had put the robots where they then were.
    starts: tuple[Edit, ...]
    #: Whether its subject was one of the log's `first_obstacles` before the call.
    was_first: bool

    def applied_to(self, scene: _native.Scene) -> _native.Scene:
        for edit in (*self.starts, self.edit):
            scene = edit.applied_to(scene)
        return scene


@dataclass
class EditLog:
    """The last edit of each subject, in the order in which they were made."""

    #: The names of the obstacles that no `insert` entry makes: the scene had them before any edit, or a `detach` did.
    first_obstacles: frozenset[str]
    entries: dict[tuple[str, Any], Edit | Filter | Transfer] = field(default_factory=dict)
    filter_count: int = 0
    transfer_count: int = 0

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
        if self._can_forget_transfers_of(obstacle.name) and ("insert", obstacle.name) not in self.entries:
            self.record_removal(obstacle.name)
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
        if self._can_forget_transfers_of(name):
            history = [self.entries.pop(subject) for subject in self._history_of(name)]
            if not next(entry for entry in history if isinstance(entry, Transfer)).was_first:
                self.first_obstacles -= {name}
        if name in self.first_obstacles:
            self.entries.setdefault(("remove", name), Edit("remove_obstacle", (name,)))

    def record_filter(self, distance: float, thinned: Iterable[str], remaining: Iterable[str]) -> None:
        """Notes a `self_filter` that took points from the `thinned` obstacles, and left the `remaining` in the scene."""
        names = frozenset(thinned)
        emptied = names.difference(remaining)
        for name in emptied:
            self.record_removal(name)
        if names - emptied:
            self.filter_count += 1
            self.entries["filter", self.filter_count] = Filter(distance, self._starts(), names - emptied)

    def record_transfer(self, name: str, edit: Edit) -> None:
        """Notes an `attach` or a `detach` of `name`. The edits that had made that obstacle keep their place before it."""
        self.transfer_count += 1
        count = self.transfer_count
        pinned = {(kind, name): ("history", (name, count, kind)) for kind in ("remove", "insert")}
        self.entries = {pinned.get(subject, subject): entry for subject, entry in self.entries.items()}
        self.entries["history", (name, count, edit.method)] = Transfer(
            edit, self._starts(), name in self.first_obstacles
        )
        self.first_obstacles = self.first_obstacles - {name} | ({name} if edit.method == "detach" else set())

    def _starts(self) -> tuple[Edit, ...]:
        placing = [entry for (kind, _), entry in self.entries.items() if kind in ("start", "joints")]
        return tuple(entry for entry in placing if isinstance(entry, Edit))

    def _history_of(self, name: str) -> list[tuple[str, Any]]:
        return [(kind, key) for kind, key in self.entries if kind == "history" and key[0] == name]

    def _can_forget_transfers_of(self, name: str) -> bool:
        """Whether `name` began as an obstacle and is one again, and no other edit needs the load that it was."""
        history = self._history_of(name) if self.transfer_count else []
        methods = [entry.edit.method for entry in map(self.entries.get, history) if isinstance(entry, Transfer)]
        if (
            not methods
            or (methods[0], methods[-1]) != ("attach", "detach")
            or 2 * methods.count("attach") != len(methods)
        ):
            return False
        others = (entry for subject, entry in self.entries.items() if subject not in history)
        return all(name != link.rpartition("/")[2] for entry in others for link in _links_named_by(entry))

    def _forget_filters_of(self, name: str) -> None:
        for subject, entry in list(self.entries.items() if self.filter_count else ()):
            if isinstance(entry, Filter) and entry.obstacles == {name}:
                del self.entries[subject]
            elif isinstance(entry, Filter):
                self.entries[subject] = entry._replace(obstacles=entry.obstacles - {name})


def _links_named_by(entry: Edit | Filter | Transfer) -> list[str]:
    edit = entry.edit if isinstance(entry, Transfer) else entry
    if isinstance(edit, Filter):
        return []
    if edit.method == "attach":
        return [edit.arguments[2], *edit.arguments[3]]
    if edit.method == "insert_obstacle":
        return list(edit.arguments[0].may_touch or ())
    if edit.method in ("set_targets", "set_via"):
        return [place.link for place in edit.arguments[1] if isinstance(place, Target)]
    return []
