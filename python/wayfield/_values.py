"""Checks arguments, and keeps them so that the caller's later changes do not reach them."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from typing_extensions import Self

Floats: TypeAlias = NDArray[np.float64]
FileName: TypeAlias = str | os.PathLike[str]


def numbers(value: ArrayLike, name: str) -> NDArray[Any]:
    """`value` as an array of real numbers or truth values, in the dtype that it has."""
    try:
        array = np.asarray(value)
        if array.dtype == object and value is not None:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"`{name}` must be an array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"`{name}` must hold real numbers, not {'None' if value is None else array.dtype}")
    return array


def floats(value: ArrayLike, name: str, *shapes: tuple[int | None, ...]) -> Floats:
    """`value` as aligned float64 in C order, with one of `shapes` if any is given. None stands for any length."""
    array = np.asarray(numbers(value, name), np.float64, order="C")
    for shape in shapes or [array.shape]:
        if len(shape) == array.ndim and all(wanted in (None, length) for wanted, length in zip(shape, array.shape)):
            return array if array.flags.aligned else array.copy()
    wanted = " or ".join(str(list(shape)).replace("None", "n") for shape in shapes)
    raise ValueError(f"`{name}` must have the shape {wanted}, not {list(array.shape)}")


def vector(value: ArrayLike, name: str) -> list[float]:
    return list(floats(value, name, (None,)).tolist())


def configuration(value: ArrayLike | str, name: str) -> list[float] | str:
    """Numbers, or the name of a group state."""
    return value if isinstance(value, str) else vector(value, name)


def one_or_more(value: ArrayLike, name: str) -> list[float]:
    return vector(np.atleast_1d(floats(value, name)), name)


def one_or_three(value: ArrayLike, name: str) -> list[float]:
    return vector(np.broadcast_to(floats(value, name, (), (3,)), 3), name)


def rows(value: ArrayLike, name: str, width: int | None = None) -> tuple[Floats, tuple[int, ...]]:
    """The last axis of `value` as the finite rows of a matrix, and the shape of the other axes."""
    array = floats(value, name)
    if array.ndim == 0 or width not in (None, array.shape[-1]):
        raise ValueError(f"`{name}` must have the shape [..., {width or 'n'}], not {list(array.shape)}")
    if not np.isfinite(array).all():
        raise ValueError(f"`{name}` is not finite at {np.argwhere(~np.isfinite(array))[0].tolist()}")
    return array.reshape(int(np.prod(array.shape[:-1])), array.shape[-1]), array.shape[:-1]


def file_name(value: FileName, name: str) -> FileName:
    if not isinstance(value, (str, os.PathLike)):
        raise TypeError(f"`{name}` must be a str or a pathlib.Path, not {type(value).__name__}")
    return value


def instance(value: object, name: str, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"`{name}` must be a wayfield.{kind.__name__}, not {type(value).__name__}")


def frozen(value: Any) -> Any:
    """A copy that cannot be changed: arrays are read-only, and lists and mappings become tuples."""
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    elif isinstance(value, Mapping):
        return frozen(list(value.items()))
    elif isinstance(value, (list, tuple)):
        return tuple(frozen(item) for item in value)
    return value


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Value:
    """A part of a scene, which never changes."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not field.default and "read" in field.metadata:
                value = field.metadata["read"](value, field.name)
            object.__setattr__(self, field.name, frozen(value))

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for some of its fields."""
        return dataclasses.replace(self, **changes)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={getattr(self, name)!r}" for name in self._given())
        return f"{type(self).__name__}({given})"

    def _given(self) -> list[str]:
        """The fields that are not at their defaults, with the positional ones first."""
        fields = sorted(dataclasses.fields(self), key=lambda field: field.kw_only is True)
        return [field.name for field in fields if getattr(self, field.name) is not field.default]

    def _only_for(self, kind: str, kinds: Mapping[str, tuple[str, ...]]) -> None:
        """Refuses a field that is given although `kinds` does not list `kind` for it."""
        for name in self._given():
            if kind not in kinds.get(name, (kind,)):
                raise ValueError(f"`{name}` does not apply to the kind `{kind}`")


def read_by(read: Any, default: Any = None) -> Any:
    """A field of a Value, which `read(value, name)` checks and converts."""
    return dataclasses.field(default=default, metadata={"read": read})


def all_of(kind: type) -> Any:
    """A field of a Value that holds any number of `kind`, or just one."""

    def read(values: Any, name: str) -> list[Any]:
        values = [values] if isinstance(values, (kind, str)) or not hasattr(values, "__iter__") else list(values)
        for value in values:
            instance(value, name, kind)
        return values

    return read_by(read, ())
