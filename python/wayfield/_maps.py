"""Maps of free and blocked cells, and the other forms in which a scene takes a map."""

from __future__ import annotations

import copyreg
import dataclasses
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._frames import frame_name
from ._geometry import as_pose
from ._values import FileName, Value, instance, numbers, read_by

if TYPE_CHECKING:
    from typing_extensions import Self

#: The fields of an `OccupancyGrid` that have a value for each cell, in the order that `_native.Grid` takes them.
_ARRAYS = ("blocked", "inscribed", "unknown", "costs")
#: The key under which a grid keeps its native cells.
_CELLS = "_cells"


def _cell_bytes(value: ArrayLike, name: str) -> NDArray[np.uint8]:
    """One byte for each cell in C order, which is 0 where `value` is. An array that is already so is not copied."""
    cells = numbers(value, name)
    if cells.ndim not in (2, 3):
        raise ValueError(f"`{name}` must have 2 or 3 axes, not the shape {list(cells.shape)}")
    if cells.dtype.kind == "f" and np.isnan(cells).any():
        raise ValueError(f"`{name}` holds NaN")
    return np.ascontiguousarray(cells if cells.itemsize == 1 else cells != 0).view(np.uint8)


def _flags(value: ArrayLike | None, name: str) -> NDArray[np.bool_] | None:
    return None if value is None else np.asarray(_cell_bytes(value, name) != 0)


def _costs(value: ArrayLike | None) -> NDArray[np.floating[Any]] | None:
    if value is None:
        return None
    costs = numbers(value, "costs")
    return np.require(costs, np.float64 if costs.itemsize > 4 else np.float32, ["C", "A"])


@dataclass(frozen=True, eq=False, repr=False)
class OccupancyGrid(Value):
    """A map of squares or cubes, which also bounds the scene. Arrays are indexed [y, x] or [z, y, x].

    The arrays are packed at once, so later changes to them do not reach the grid. Reading one of them back unpacks it.
    """

    #: Whatever is not 0 is blocked.
    blocked: ArrayLike
    _: KW_ONLY
    #: The side of a cell.
    resolution: float = 1.0
    #: The pose of the first cell's low corner.
    origin: ArrayLike | None = read_by(as_pose)
    #: Cells that are blocked too. A query that fails only because of them says so.
    unknown: ArrayLike | None = None
    #: From 0 to 1, and kept to the nearest per cent. A metre through a cell of cost c counts as 1 + `cost_weight` × c.
    costs: ArrayLike | None = None
    #: Whether mobile robots keep a clearance by default, as on a ROS map.
    floor_plan: bool = False
    #: Maps of any origin and resolution to lay over this one, such as a keep-out mask. Their unknown cells are skipped.
    layers: Sequence[OccupancyGrid] = ()
    #: The frame that `origin` is given in, which becomes the scene's. A layer in another is refused.
    frame: str | None = read_by(frame_name)
    #: The blocked cells that stand for the robot's own size, as in a costmap. They are free if every robot has a shape.
    inscribed: ArrayLike | None = None

    def __post_init__(self) -> None:
        state = vars(self)
        arrays = {name: state[name] for name in _ARRAYS}
        state.update(dict.fromkeys(_ARRAYS))
        super().__post_init__()
        for layer in self.layers:
            instance(layer, "layers", OccupancyGrid)
        for name in _ARRAYS:
            del state[name]
        state[_CELLS] = arrays["blocked"] if isinstance(arrays["blocked"], _Cells) else _Cells.of(**arrays)

    @staticmethod
    def _of(cells: _Cells, **placement: Any) -> OccupancyGrid:
        """A grid of cells that are packed already."""
        return OccupancyGrid(cells, **placement)  # type: ignore[arg-type]

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for some of its fields."""
        if changes.keys().isdisjoint(_ARRAYS):
            changes = {**dict.fromkeys(_ARRAYS), "blocked": vars(self)[_CELLS], **changes}
        return dataclasses.replace(self, **changes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _ARRAYS}


@dataclass(frozen=True)
class _Cells:
    """The packed arrays of a grid."""

    native: _native.Grid
    #: The optional arrays that are read back as zeros, and not as None, if no cell is set in them.
    given: frozenset[str]

    @staticmethod
    def of(
        blocked: ArrayLike, inscribed: ArrayLike | None, unknown: ArrayLike | None, costs: ArrayLike | None
    ) -> _Cells:
        cells = _cell_bytes(blocked, "blocked")
        optional: dict[str, Any] = {
            "inscribed": _flags(inscribed, "inscribed"),
            "unknown": _flags(unknown, "unknown"),
            "costs": _costs(costs),
        }
        given = frozenset(name for name, array in optional.items() if array is not None)
        for name in sorted(given):
            if optional[name].shape != cells.shape:
                raise ValueError(f"`{name}` has the shape {optional[name].shape}, and `blocked` {cells.shape}")
        return _Cells(_native.Grid(cells, *optional.values()), given)

    def unpacked(self) -> dict[str, Any]:
        arrays: dict[str, Any] = self.native.arrays()
        for name in self.given:
            if arrays[name] is None:
                arrays[name] = np.zeros_like(arrays["blocked"])
        if arrays["costs"] is not None:
            arrays["costs"] = arrays["costs"] / 100
        for array in arrays.values():
            if array is not None:
                array.flags.writeable = False
        return arrays


class _Unpacked:
    """An array of an `OccupancyGrid`, which is unpacked when it is first read."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, grid: OccupancyGrid | None, owner: type) -> Any:
        if grid is None:
            return None
        state = vars(grid)
        state.update(state[_CELLS].unpacked())
        return state[self.name]


for _name in _ARRAYS:
    setattr(OccupancyGrid, _name, _Unpacked(_name))


def _restore_grid(arrays: dict[str, Any], placement: tuple[Any, ...]) -> _native.Grid:
    blocked, *others = (arrays[name] for name in _ARRAYS)
    return _native.Grid(blocked.view(np.uint8), *others).placed(*placement)


copyreg.pickle(_native.Grid, lambda grid: (_restore_grid, (grid.arrays(), grid.placement())))


def from_message(
    data: NDArray[np.uint8], lethal: int | None, is_raw: bool, unknown: str, **placement: Any
) -> OccupancyGrid:
    """The grid of a ROS message's cells: probabilities that are blocked from `lethal` up, or without that a costmap."""
    if unknown not in ("blocked", "free"):
        raise ValueError(f'`unknown` must be "blocked" or "free", not {unknown!r}')
    native = _native.Grid.from_message(data, lethal, is_raw, unknown == "free")
    given = {"unknown": unknown == "blocked", "inscribed": lethal is None}
    cells = _Cells(native, frozenset(name for name, is_given in given.items() if is_given))
    return OccupancyGrid._of(cells, floor_plan=True, **placement)


#: All that `Scene(map=...)` and `Scene.set_map` take.
AnyMap: TypeAlias = OccupancyGrid | ArrayLike | FileName | Sequence[FileName]


def read_map(path: FileName, **options: Any) -> tuple[_native.MapFile, list[Path]]:
    native = _native.MapFile(path, options)
    return native, native.sources


def file_names(value: object) -> list[FileName]:
    """The files that `value` names, or none if it is neither a file's name nor a list of them."""
    items: list[Any] = list(value) if isinstance(value, (list, tuple)) else [value]
    return items if all(isinstance(item, (str, os.PathLike)) for item in items) else []


def as_grid(value: Any) -> OccupancyGrid:
    """`value` itself, or the grid of a bare array, whose cells have side 1 and whole numbers as their centres."""
    if isinstance(value, OccupancyGrid):
        return value
    cells = numbers(value, "map")
    if cells.ndim not in (2, 3):
        raise ValueError(f"`map` must have the shape [n, n] or [n, n, n], not {list(cells.shape)}")
    return OccupancyGrid(cells, origin=[-0.5] * cells.ndim)
