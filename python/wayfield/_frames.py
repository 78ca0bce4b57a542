"""The names of coordinate frames, as in the header of a ROS message."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._values import Floats


def frame_name(value: str | None, name: str) -> str | None:
    """The argument `name` without the leading slash of ROS 1. An empty text stands for no frame."""
    if value is not None and not isinstance(value, str):
        raise TypeError(f"`{name}` must be a str, not {type(value).__name__}")
    return (value or "").lstrip("/") or None


class FramedPoints(np.ndarray):
    """An array of points that remembers their frame. Slices and copies keep it, and arithmetic gives a plain array."""

    frame: str | None = None

    @staticmethod
    def of(points: Floats, frame: str | None) -> FramedPoints:
        framed = points.view(FramedPoints)
        framed.frame = frame
        return framed

    def __array_finalize__(self, source: Any) -> None:
        self.frame = getattr(source, "frame", None)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        plain = np.asarray(array)
        return plain[()] if plain.ndim == 0 else plain

    def __reduce_ex__(self, protocol: Any, /) -> tuple[Any, ...]:
        return FramedPoints.of, (np.asarray(self), self.frame)
