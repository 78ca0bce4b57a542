"""Spreads a sweep over a Ray cluster. It needs the extra: `pip install "wayfield[ray]"`."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import ray

from . import _native
from ._gpu_ids import adapter_for
from ._planner import take_hardware
from ._scene import Scene
from ._sweep_results import Row, SweepResults
from ._sweeps import AllOptions, Job
from ._values import FileName

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["study", "sweep"]

#: A sweep stops when this many workers have died on the same runs.
_MAX_DEATHS = 8
#: The most runs in one call to a worker: for each of its cores, and for a GPU, whose runs share their dispatches.
_RUNS_PER_CORE, _RUNS_PER_GPU = 16, 1024


class SweepWorker:
    """One planner, which lives as long as the sweep."""

    def __init__(self, hardware: dict[str, object]) -> None:
        self.hardware = hardware
        self.job: Job | None = None

    def run(self, jobs: list[Any], runs: list[int]) -> list[str]:
        """The rows of `runs`. `jobs` holds a reference to the job, which is fetched once."""
        if self.job is None:
            # Ray hides the other GPUs from CUDA alone, so the worker must choose its own.
            hardware = dict(self.hardware)
            if hardware.get("adapter") is None and (gpus := ray.get_gpu_ids()):
                hardware["adapter"] = adapter_for(gpus[0])
            self.planner = _native.Planner(hardware)
            self.job = ray.get(jobs[0])
            assert self.job is not None
        log = self.job.native.open_log(None)
        self.job.native.run(self.planner, runs, log)
        return log.lines()


def sweep(
    scene: Scene | FileName,
    runs: int = 100,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: FileName | None = None,
    workers: int | None = None,
    **keywords: Unpack[AllOptions],
) -> list[Row]:
    """Does `wayfield.sweep` on the cluster that `ray.init` joined, with the same arguments, rows and file.

    The scene's files travel with the job, and only this process writes `out`. A worker that dies is replaced, and the
    runs that it had not yet delivered are done by another.

    Args:
        workers: How many planners. By default one for each GPU, or with no GPU or `backend="cpu"`, for each `threads` cores.
        threads: The cores that each planner reserves and uses, all on one node. By default it reserves one, and a
            planner with a GPU may use all of its node's.
    """
    return list(study(scene, runs, vary=vary, out=out, workers=workers, **keywords))


def study(
    scene: Scene | FileName,
    runs: int = 100,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: FileName | None = None,
    workers: int | None = None,
    **keywords: Unpack[AllOptions],
) -> SweepResults:
    """Like `sweep`, with the results of `wayfield.study`."""
    if not ray.is_initialized():
        raise RuntimeError("call ray.init() first")
    threads = keywords.get("threads")
    cores = 1 if threads is None else threads
    if cores < 1 or (workers is not None and workers < 1):
        raise ValueError("`workers` and `threads` must be at least 1")
    nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    uses_gpus = keywords.get("backend") != "cpu" and any(node.get("GPU", 0) >= 1 for node in nodes)
    room = _room(nodes, cores, uses_gpus)
    options = dict(keywords)
    hardware = take_hardware(options)
    if not uses_gpus:
        hardware["threads"] = cores
    job = Job(scene, runs, vary, options)
    worker = ray.remote(num_cpus=cores, num_gpus=int(uses_gpus))(SweepWorker)
    most = _RUNS_PER_GPU if uses_gpus else _RUNS_PER_CORE * cores
    return job.complete(out, lambda log: _spread(job, log, lambda: worker.remote(hardware), workers or room, most))


def _room(nodes: list[Mapping[str, float]], cores: int, uses_gpus: bool) -> int:
    """How many workers fit on `nodes` at once. Ray places a worker on one node, and waits for ever if none is large enough."""
    usable = [node for node in nodes if not uses_gpus or node.get("GPU", 0) >= 1]
    room = 0
    for node in usable:
        fitting = int(node.get("CPU", 0)) // cores
        room += min(fitting, int(node["GPU"])) if uses_gpus else fitting
    if room == 0:
        largest = max((int(node.get("CPU", 0)) for node in usable), default=0)
        kind = "node with a GPU" if uses_gpus else "node"
        raise ValueError(f"`threads` is {cores}, and the cluster's largest {kind} has {largest} cores")
    return room


def _spread(job: Job, log: _native.Log, hire: Any, count: int, most: int) -> None:
    missing = job.native.missing(log)
    size = max(1, min(most, missing.count // (4 * count)))
    waiting = deque(runs for _ in range(count) if (runs := missing.take(size)))
    jobs = [ray.put(job)]
    deaths: Counter[int] = Counter()
    busy: dict[Any, tuple[Any, list[int]]] = {}
    hired = []

    def assign(worker: Any = None) -> None:
        if worker is None:
            worker = hire()
            hired.append(worker)
        runs = waiting.popleft()
        if not waiting and (later := missing.take(size)):
            waiting.append(later)
        busy[worker.run.remote(jobs, runs)] = worker, runs

    try:
        for _ in range(min(count, len(waiting))):
            assign()
        while busy:
            [call], _ = ray.wait(list(busy))
            worker, runs = busy.pop(call)
            try:
                for line in ray.get(call):
                    log.add(line)
            except ray.exceptions.RayTaskError:
                raise
            except ray.exceptions.RayError as error:
                deaths[runs[0]] += 1
                if deaths[runs[0]] == _MAX_DEATHS:
                    raise RuntimeError(
                        f"{_MAX_DEATHS} workers died on the runs from {runs[0]} to {runs[-1]}"
                    ) from error
                ray.kill(worker)
                worker = None
                waiting.appendleft(runs)
            if waiting:
                assign(worker)
            else:
                # Its cores may be what another worker is waiting for.
                ray.kill(worker)
    finally:
        for worker in hired:
            ray.kill(worker)
