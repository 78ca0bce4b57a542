"""Many runs of one scene, as rows for a DataFrame."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._options import HardwareOptions, LoadOptions, SearchOptions, SweepOptions
from ._planner import take_hardware
from ._robots import Description
from ._scene import Scene
from ._sources import FILE_ARGUMENTS, Loaded, Sources
from ._sweep_results import Row, SweepResults
from ._values import FileName, Value, file_name

if TYPE_CHECKING:
    from typing_extensions import Unpack


class AllOptions(HardwareOptions, LoadOptions, SearchOptions, SweepOptions):
    """Every keyword of a sweep."""


def sweep(
    scene: Scene | FileName,
    runs: int = 100,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: FileName | None = None,
    **keywords: Unpack[AllOptions],
) -> list[Row]:
    """Plans a scene many times, and gives a flat row for each run: `pandas.DataFrame(rows)` takes them.

    Args:
        scene: A Scene, or a file, for which the keywords of `Scene.load` apply too.
        runs: For each combination of the values in `vary`, with seeds that count up from `seed`.
        vary: Keywords and their values, such as `{"planner": ["brownian", "rrt-connect"]}`. Each gets a column
            `vary_<keyword>`.
        out: A .jsonl file that keeps the rows, as the command does. Runs that are there already are not done again.
        keywords: Those of `Planner` and `Planner.plan`, and those of `SweepOptions`: the shard, the noise and the risk.
    """
    return list(study(scene, runs, vary=vary, out=out, **keywords))


def study(
    scene: Scene | FileName,
    runs: int = 100,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: FileName | None = None,
    **keywords: Unpack[AllOptions],
) -> SweepResults:
    """Like `sweep`, but gives results that sum up and export their rows, and do not hold them in memory."""
    options = dict(keywords)
    hardware = take_hardware(options)
    job = Job(scene, runs, vary, options)
    return job.complete(out, lambda log: job.native.run(_native.Planner(hardware), None, log))


class Job:
    """A sweep's scene and design. It pickles with the files that it needs."""

    def __init__(
        self, scene: Scene | FileName, runs: int, vary: Mapping[str, Iterable[Any]] | None, keywords: dict[str, Any]
    ) -> None:
        self.vary = {name: list(values) for name, values in (vary or {}).items()}
        self.scene = scene.copy() if isinstance(scene, Scene) else None
        arguments = {"path": "scene" if isinstance(scene, Scene) else scene, "runs": runs, **keywords}
        self.native, files = self._read(**arguments)
        self.sources = Sources.keep(arguments, files)

    def _read(self, path: FileName, **keywords: Any) -> tuple[_native.Sweep, list[Path]]:
        if self.scene is None:
            native = _native.Sweep.from_file(file_name(path, "scene"), keywords, self.vary)
        else:
            identity = _digest(self.scene.__getstate__()).hex()[:16]
            native = _native.Sweep.from_scene(self.scene._native, identity, keywords, self.vary)
        return native, native.sources

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "native"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.native = self.sources.read_again(self._read)

    def complete(self, out: FileName | None, fill: Callable[[_native.Log], None]) -> SweepResults:
        """Has `fill` add the runs that `out` lacks, and gives the results of all."""
        log = self.native.open_log(out)
        try:
            fill(log)
        finally:
            results = log.close()
        assert results is not None
        return SweepResults(results, self.vary)


def _digest(value: Any) -> bytes:
    """A hash of how a scene was made, which is the same in every process and wherever its files lie."""
    if isinstance(value, Sources):
        value = [
            {key: item for key, item in value.arguments.items() if key not in FILE_ARGUMENTS},
            *value.files.values(),
        ]
    elif isinstance(value, (Description, Loaded)):
        value = [value.origin]
    elif isinstance(value, Value):
        value = {name: getattr(value, name) for name in value._given()}
    elif isinstance(value, np.ndarray):
        value = [value.shape, value.dtype.str, value.tobytes()]
    if isinstance(value, (dict, list, tuple)):
        value = b"".join(map(_digest, value.items() if isinstance(value, dict) else value))
    return hashlib.sha256(value if isinstance(value, bytes) else str(value).encode()).digest()
