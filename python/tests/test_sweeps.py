import json
import os
import signal
import tempfile

import pandas
import pytest
from conftest import SCENES, command

import wayfield as wf

SCARA = SCENES / "scara.toml"
DESIGN = {"vary": {"margin": [0, 0.01]}, "start_noise": 0.05, "backend": "cpu"}
DESIGN |= {"time_limit": 120}


def untimed(rows):
    return [{key: value for key, value in row.items() if not key.endswith("_ms")} for row in rows]


def stored(file):
    """A sweep file's design, and its rows in order."""
    design, *rows = map(json.loads, file.read_text().splitlines())
    return design, untimed(sorted(rows, key=lambda row: row["run"]))


def test_a_sweep_fills_a_data_frame_and_the_command_resumes_its_file(tmp_path):
    ours, theirs = tmp_path / "ours.jsonl", tmp_path / "theirs.jsonl"
    frame = pandas.DataFrame(wf.sweep(SCARA, 4, out=ours, shard="1/2", **DESIGN))
    assert frame.groupby("vary_margin").size().to_dict() == {0: 2, 0.01: 2} and (frame.plan_ms > 0).all()
    flags = "--runs 4 --vary margin=0,0.01 --start-noise 0.05 --backend cpu --time-limit 120"
    for file in (ours, theirs):
        assert command("sweep", SCARA, *flags.split(), "--out", file).returncode == 0
    assert stored(ours) == stored(theirs)


def test_the_file_of_another_scene_is_left_alone(room, tmp_path):
    file = tmp_path / "runs.jsonl"
    assert wf.sweep(room, 3, out=file) == wf.sweep(room.copy(), 3, out=file)
    before = file.read_bytes()
    room.set_goal([9, 2])
    with pytest.raises(ValueError, match="runs.jsonl"):
        wf.sweep(room, 3, out=file)
    assert file.read_bytes() == before


@pytest.fixture(scope="module")
def cluster():
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    import ray

    import wayfield.ray

    with tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as folder:
        ray.init("local", num_cpus=2, include_dashboard=False, object_store_memory=100 << 20, _temp_dir=folder)
        yield wayfield.ray
        ray.shutdown()


def test_ray_gives_the_local_rows_and_file_and_resumes(cluster, tmp_path):
    local, spread = tmp_path / "local.jsonl", tmp_path / "spread.jsonl"
    begun = wf.sweep(SCARA, 6, out=spread, shard="1/3", **DESIGN)
    rows = cluster.sweep(SCARA, 6, out=spread, **DESIGN)
    assert untimed(rows) == untimed(wf.sweep(SCARA, 6, out=local, **DESIGN))
    assert stored(spread) == stored(local) and all(row in rows for row in begun)


def test_ray_loses_and_repeats_no_run_when_a_worker_is_killed(cluster, room, tmp_path, monkeypatch):
    file, killed = tmp_path / "runs.jsonl", tmp_path / "killed"

    class Doomed(cluster.SweepWorker):
        def run(self, jobs, runs):
            lines = super().run(jobs, runs)
            if 20 in runs and not killed.exists():
                killed.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return lines

    monkeypatch.setattr(cluster, "SweepWorker", Doomed)
    rows = cluster.sweep(room, 40, out=file, goal_noise=0.1, backend="cpu")
    assert killed.exists()
    assert [row["run"] for row in stored(file)[1]] == list(range(40))
    assert untimed(rows) == untimed(wf.sweep(room, 40, goal_noise=0.1, backend="cpu"))
