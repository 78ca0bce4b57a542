"""Spreads a sweep over a Ray cluster. It needs the extra: `pip install "wayfield[ray]"`."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import Any

import ray

from . import _keywords, _native
from ._scene import Scene
from ._sweeps import Job, Row
from ._values import FileName

__all__ = ["sweep"]

#: A sweep stops when this many workers have died on the same runs.
_MOST_DEATHS = 8
#: The most runs in one call to a worker: for each of its cores, and for a GPU, whose runs share their dispatches.
_RUNS_PER_CORE, _RUNS_PER_GPU = 16, 1024


class SweepWorker:
    """One planner, which lives as long as the sweep."""

    def __init__(self, hardware: list[str]) -> None:
        self.hardware = hardware
        self.job: Job | None = None

    def run(self, jobs: list[Any], runs: list[int]) -> list[str]:
        """The rows of `runs`. `jobs` holds a reference to the job, which is fetched once."""
        if self.job is None:
            # Ray tells CUDA alone which GPU is this worker's.
            own = [f"--adapter=#{int(gpu) + 1}" for gpu in ray.get_gpu_ids() if str(gpu).isdigit()]
            named = any(word.startswith("--adapter") for word in self.hardware)
            self.planner = _native.Planner(self.hardware + ([] if named else own))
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
    threads: int = 1,
    **keywords: Any,
) -> list[Row]:
    """Does `wayfield.sweep` on the cluster that `ray.init` joined, with the same arguments, rows and file.

    The scene's files travel with the job, and only this process writes `out`. A worker that dies is replaced, and the
    runs that it had not yet delivered are done by another.

    Args:
        workers: How many planners. By default one for each GPU, or with no GPU or `backend="cpu"`, for each `threads` cores.
        threads: The cores that each planner reserves.
    """
    if not ray.is_initialized():
        raise RuntimeError("call ray.init() first")
    if threads < 1 or (workers is not None and workers < 1):
        raise ValueError("`workers` and `threads` must be at least 1")
    resources = ray.cluster_resources()
    gpus = 0 if keywords.get("backend") == "cpu" else int(resources.get("GPU", 0))
    room = min(gpus or 1 << 30, int(resources.get("CPU", 0)) // threads)
    if workers is None and room == 0:
        raise ValueError(f"the cluster has fewer cores than `threads`, which is {threads}")
    hardware = _keywords.take_hardware(keywords) + ([] if gpus else [f"--threads={threads}"])
    job = Job(scene, runs, vary, keywords)
    worker = ray.remote(num_cpus=threads, num_gpus=min(gpus, 1))(SweepWorker)
    most = _RUNS_PER_GPU if gpus else _RUNS_PER_CORE * threads
    return job.complete(out, lambda log: _spread(job, log, lambda: worker.remote(hardware), workers or room, most))


def _spread(job: Job, log: _native.Log, hire: Any, count: int, most: int) -> None:
    missing = log.missing
    size = max(1, min(most, len(missing) // (4 * count)))
    waiting = deque(missing[first : first + size] for first in range(0, len(missing), size))
    jobs = [ray.put(job)]
    deaths: Counter[int] = Counter()
    busy: dict[Any, tuple[Any, list[int]]] = {}
    hired = []

    def assign(worker: Any = None) -> None:
        if worker is None:
            worker = hire()
            hired.append(worker)
        runs = waiting.popleft()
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
                if deaths[runs[0]] == _MOST_DEATHS:
                    raise RuntimeError(
                        f"{_MOST_DEATHS} workers died on the runs from {runs[0]} to {runs[-1]}"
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
