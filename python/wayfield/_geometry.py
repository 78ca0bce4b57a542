"""Poses, shapes and obstacles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._frames import FramedPoints, frame_name
from ._keys import ObstacleKeys
from ._sources import Loaded
from ._values import FileName, Floats, Value, file_name, floats, instance, read_by, vector


def pose(
    position: ArrayLike = (0, 0, 0),
    *,
    angle: float | None = None,
    rpy: ArrayLike | None = None,
    quaternion: ArrayLike | None = None,
) -> Floats:
    """A 4×4 transform to `position`, turned by an `angle` about z, by roll, pitch and yaw, or by a quaternion x, y, z, w.

    Whatever takes a pose takes such a matrix, or a position alone.
    """
    if sum(turn is not None for turn in (angle, rpy, quaternion)) > 1:
        raise ValueError("give only one of `angle`, `rpy` and `quaternion`")
    place = [*floats(position, "position", (2,), (3,)), 0.0][:3]
    angles = floats([0, 0, angle or 0], "angle") if rpy is None else floats(rpy, "rpy", (3,))
    turn = None if quaternion is None else floats(quaternion, "quaternion", (4,)).tolist()
    return np.array(_native.pose(place, angles.tolist(), turn))


def as_pose(value: ArrayLike, name: str) -> Floats:
    array = floats(value, name, (4, 4), (3,), (2,))
    return array if array.ndim == 2 else pose(array)


def _sizes(**sizes: float) -> list[float]:
    return [*(float(floats(size, name, ())) for name, size in sizes.items()), 0.0, 0.0][:3]


def _read_shape(path: FileName, kind: str, arguments: tuple[Any, ...]) -> tuple[_native.ShapeFile, list[Path]]:
    return getattr(_native.ShapeFile, kind)(file_name(path, "path"), *arguments), [Path(path)]


@dataclass(frozen=True, eq=False, repr=False)
class Shape(Value):
    """Collision geometry, in the plane or in space. A primitive is centred on its frame until `at` moves it."""

    kind: str
    sizes: Sequence[float] = (0.0, 0.0, 0.0)
    points: Floats | None = None
    triangles: NDArray[np.uint32] | None = None
    parts: Sequence[Shape] = ()
    pose: Floats | None = None
    #: The frame that it is given in, if it came from a message. A scene in another frame refuses it.
    frame: str | None = read_by(frame_name)
    file: Loaded | None = None

    @staticmethod
    def circle(radius: float) -> Shape:
        """A disc in the plane."""
        return Shape("circle", _sizes(radius=radius))

    @staticmethod
    def rectangle(width: float, height: float) -> Shape:
        """A rectangle in the plane, with its width along x."""
        return Shape("rectangle", _sizes(width=width, height=height))

    @staticmethod
    def polygon(corners: ArrayLike) -> Shape:
        """A simple polygon of [n, 2] corners, convex or not."""
        return Shape("polygon", points=floats(corners, "corners", (None, 2)))

    @staticmethod
    def capsule(ends: ArrayLike, radius: float) -> Shape:
        """All points within `radius` of the segment between two `ends`, in the plane or in space."""
        return Shape("capsule", _sizes(radius=radius), floats(ends, "ends", (2, 2), (2, 3)))

    @staticmethod
    def sphere(radius: float) -> Shape:
        """A ball in space."""
        return Shape("sphere", _sizes(radius=radius))

    @staticmethod
    def cuboid(x: float, y: float, z: float) -> Shape:
        """A box with these full side lengths."""
        return Shape("cuboid", _sizes(x=x, y=y, z=z))

    @staticmethod
    def cylinder(radius: float, height: float) -> Shape:
        """A cylinder about z."""
        return Shape("cylinder", _sizes(radius=radius, height=height))

    @staticmethod
    def cone(radius: float, height: float, top_radius: float = 0.0) -> Shape:
        """A cone about z, with `radius` at the bottom."""
        return Shape("cone", _sizes(radius=radius, top_radius=top_radius, height=height))

    @staticmethod
    def prism(corners: ArrayLike, height: float) -> Shape:
        """A simple polygon of [n, 2] corners, extruded from -height / 2 to height / 2 in z."""
        return Shape("prism", _sizes(height=height), floats(corners, "corners", (None, 2)))

    @staticmethod
    def mesh(vertices: ArrayLike, triangles: ArrayLike) -> Shape:
        """[n, 3] vertices, and [m, 3] indices into them. What a closed mesh encloses is solid."""
        points = floats(vertices, "vertices", (None, 3))
        indices = floats(triangles, "triangles", (None, 3))
        if not ((indices >= 0) & (indices < len(points)) & (indices == np.floor(indices))).all():
            raise ValueError(f"`triangles` must hold whole numbers from 0 to {len(points) - 1}")
        return Shape("mesh", points=points, triangles=indices.astype(np.uint32))

    @staticmethod
    def cloud(points: ArrayLike, radius: float, *, frame: str | None = None) -> Shape:
        """A sphere about each of [n, 3] or [height, width, 3] points. Those that are not finite are left out.

        By default the `frame` is that of the message which `ros.from_point_cloud` read the points from.
        """
        if frame is None and isinstance(points, FramedPoints):
            frame = points.frame
        centres = floats(points, "points", (None, 3), (None, None, 3)).reshape(-1, 3)
        return Shape("cloud", _sizes(radius=radius), centres, frame=frame)

    @staticmethod
    def from_mesh_file(path: FileName, scale: ArrayLike = 1.0) -> Shape:
        """Reads an STL, OBJ, PLY or DAE file. `scale` is one number or three."""
        factors = np.broadcast_to(floats(scale, "scale", (), (3,)), 3).tolist()
        return Shape("file", file=Loaded.by(_read_shape, path=path, kind="mesh", arguments=(factors,)))

    @staticmethod
    def from_cloud_file(path: FileName, radius: float) -> Shape:
        """A sphere about each point of a PCD or PLY file."""
        size = float(floats(radius, "radius", ()))
        return Shape("file", file=Loaded.by(_read_shape, path=path, kind="cloud", arguments=(size,)))

    @staticmethod
    def from_octomap_file(path: FileName) -> Shape:
        """The occupied cubes of an OctoMap (.bt), and as a still obstacle its unknown space."""
        return Shape("file", file=Loaded.by(_read_shape, path=path, kind="octomap", arguments=()))

    @staticmethod
    def union(*parts: Shape) -> Shape:
        """Several shapes as one body."""
        for part in parts:
            instance(part, "parts", Shape)
        frames = sorted({part.frame for part in parts if part.frame is not None})
        if len(frames) > 1:
            raise ValueError(f"`parts` are in the frames `{frames[0]}` and `{frames[1]}`; transform them into one")
        return Shape("union", parts=parts, frame=frames[0] if frames else None)

    def at(self, pose: ArrayLike) -> Shape:
        """The same shape, moved to a position or by a 4×4 transform.

        For a shape that has a `frame`, `pose` is where that frame lies in the scene.
        """
        motion = as_pose(pose, "pose")
        return self.replace(pose=motion if self.pose is None else motion @ self.pose, frame=None)


def as_shape(value: Shape, name: str) -> Shape:
    instance(value, name, Shape)
    return value


def _waypoints(value: Any, name: str) -> list[tuple[float, list[float]]]:
    try:
        return [(float(time), vector(place, name)) for time, place in value]
    except (TypeError, ValueError):
        raise ValueError(f"`{name}` must be pairs of a time and a configuration") from None


@dataclass(frozen=True, eq=False, repr=False)
class Obstacle(ObstacleKeys):
    """Something that robots must keep clear of."""

    name: str
    shape: Shape
    _: KW_ONLY
    #: Pairs of a time and a configuration, between which it moves linearly.
    waypoints: Sequence[tuple[float, ArrayLike]] = read_by(_waypoints, ())

    def __post_init__(self) -> None:
        as_shape(self.shape, "shape")
        super().__post_init__()

    @property
    def frame(self) -> str | None:
        """The frame of its shape. The `waypoints` of an obstacle that moves place that frame in the scene."""
        return None if self.waypoints else self.shape.frame
