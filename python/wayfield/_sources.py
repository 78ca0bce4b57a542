"""Keeps the files that something was read from, so that it can be read again in another process or on another machine."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
#: The arguments that name a file.
FILE_ARGUMENTS = frozenset({"path", "urdf", "srdf", "robot", "world", "joint_limits", "speed_mask"})
#: A larger file is not kept, and must still be in its place.
MAX_BYTES = 64 << 20


def _contents(path: Path) -> bytes | tuple[int, int] | None:
    """The bytes of a file, or the size and time of a large one."""
    if not path.is_file():
        return None
    status = path.stat()
    return path.read_bytes() if status.st_size <= MAX_BYTES else (status.st_size, status.st_mtime_ns)


def _with_files(arguments: Mapping[str, Any], change: Callable[[Path], Path]) -> dict[str, Any]:
    return {
        name: change(Path(value).absolute()) if name in FILE_ARGUMENTS and value is not None else value
        for name, value in arguments.items()
    }


@dataclass(frozen=True, repr=False)
class Sources:
    """The arguments of a call that read files, and what those files held."""

    arguments: dict[str, Any]
    files: dict[Path, bytes | tuple[int, int] | None]

    @staticmethod
    def keep(arguments: Mapping[str, Any], files: Iterable[os.PathLike[str]]) -> Sources:
        paths = [Path(file).absolute() for file in files]
        return Sources(_with_files(arguments, Path), {path: _contents(path) for path in paths})

    def read_again(self, read: Callable[..., tuple[T, list[Path]]]) -> T:
        """Repeats the call: on the files themselves if they are unchanged, and otherwise on copies of what they held."""
        changed = [path for path, contents in self.files.items() if _contents(path) != contents]
        if not changed:
            return read(**self.arguments)[0]
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:

            def copy_of(path: Path) -> Path:
                return Path(folder, *(os.path.abspath(path).replace(":", "").split(os.sep)))

            for path, contents in self.files.items():
                if not isinstance(contents, bytes):
                    raise OSError(f"{changed[0]} has changed or gone, and {path} was too large to keep")
                copy_of(path).parent.mkdir(parents=True, exist_ok=True)
                copy_of(path).write_bytes(contents)
            value, files = read(**_with_files(self.arguments, copy_of))
            # One file may name another by an absolute path, which leads out of the copies.
            kept = set(self.files.values())
            for file in files:
                if _contents(file) not in kept:
                    raise OSError(f"{file} has changed since it was read")
            return value


#: Takes keywords, and gives a native object and the files that it read. It must pickle, as a module's function does.
Reader = Callable[..., tuple[Any, list[Path]]]


class Loaded:
    """A part of a scene that was read from files. It pickles as what those files held."""

    def __init__(self, read: Reader, origin: Sources, native: Any = None) -> None:
        self.read = read
        self.origin = origin
        self.native = origin.read_again(read) if native is None else native

    @staticmethod
    def by(read: Reader, **arguments: Any) -> Loaded:
        native, files = read(**arguments)
        return Loaded(read, Sources.keep(arguments, files), native)

    def __reduce__(self) -> tuple[Any, ...]:
        return Loaded, (self.read, self.origin)

    def __repr__(self) -> str:
        return f"<{self.origin.arguments['path']}>"
