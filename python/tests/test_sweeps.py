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


@pytest.fixture
def small_room(tmp_path):
    file = tmp_path / "room.toml"
    file.write_text(
        "world = { bounds = [[0, 0], [4, 4]], resolution = 0.1 }\n"
        "obstacle = [{ shape = { circle = 0.8, at = [2, 2] } }]\n"
        "robot = [{ kind = 'translating', shape.circle = 0.2, start = [0.5, 1.5], goal = [3.5, 2] }]"
    )
    return file


def test_the_design_is_recorded_as_earlier_releases_did(small_room, tmp_path):
    file = tmp_path / "runs.jsonl"
    options = {"time_limit": 120.0, "smooth": False, "seed": 3, "clearance": 1e-5, "goal_tolerance": (1, 0.5)}
    wf.sweep(small_room, 1, out=file, vary={"cusp_penalty": [1, 2.0]}, backend="cpu", **options)
    design = stored(file)[0]["design"]
    flags = "--goal-tolerance=1,0.5 --clearance=1e-05 --seed=3 --time-limit=120.0 --no-smooth"
    assert design["flags"] == flags.split() and design["vary"] == [{"flag": "cusp-penalty", "values": ["1", "2.0"]}]


def test_lists_and_switches_can_be_varied(small_room):
    vary = {"goal_tolerance": [[0.1, 0.1], [0.2, 0.2]], "smooth": [True, False]}
    rows = wf.sweep(small_room, 1, vary=vary, backend="cpu", time_limit=120)
    assert [(row["vary_goal_tolerance"][0], row["vary_smooth"]) for row in rows[1:3]] == [(0.1, False), (0.2, True)]
    assert rows[0]["length"] < rows[1]["length"]


def test_the_file_of_another_scene_is_left_alone(room, tmp_path):
    file = tmp_path / "runs.jsonl"
    assert wf.sweep(room, 3, out=file) == wf.sweep(room.copy(), 3, out=file)
    before = file.read_bytes()
    room.set_goal([9, 2])
    with pytest.raises(ValueError, match="runs.jsonl"):
        wf.sweep(room, 3, out=file)
    assert file.read_bytes() == before


def test_an_output_is_named_for_what_it_holds(room, planner, tmp_path):
    with pytest.raises(ValueError, match=r"rows.csv.*\.jsonl"):
        wf.sweep(room, 2, out=tmp_path / "rows.csv")
    with pytest.raises(ValueError, match=r"plan.csv.*\.json"):
        planner.plan(room).save(tmp_path / "plan.csv")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def worker_hardware(monkeypatch, tmp_path):
    """Gives the options of the planner that a Ray worker makes for a GPU id, where `nvidia-smi` prints `table`."""
    import wayfield.ray

    class Made(Exception):
        pass

    def make(hardware):
        raise Made(hardware)

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(wayfield.ray._native, "Planner", make)
    monkeypatch.setattr(wayfield.ray._native, "devices", lambda: [("GPU", "discrete", "vulkan", "", True)] * 2)

    def hardware(gpu, table=None):
        if table is not None:
            (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho '{table}'\n")
            (tmp_path / "nvidia-smi").chmod(0o755)
        monkeypatch.setattr(wayfield.ray.ray, "get_gpu_ids", lambda: [gpu])
        with pytest.raises(Made) as made:
            wayfield.ray.SweepWorker({}).run([], [])
        return made.value.args[0]

    return hardware


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for nvidia-smi is a shell script")
def test_a_ray_worker_takes_the_adapter_of_its_own_gpu(worker_hardware):
    assert worker_hardware(1) == {"adapter": "#2"}
    with pytest.raises(ValueError, match="GPU-b2"):
        worker_hardware("GPU-b2")
    table = "0, GPU-a1-11, 00000000:3B:00.0\n1, GPU-b2-22, 00000001:AF:00.0"
    assert worker_hardware("GPU-a1-11", table) == {"adapter": "0000:3b:00.0"}
    for gpu in ("GPU-b2-22", "GPU-b2", "1", 1):
        assert worker_hardware(gpu, table) == {"adapter": "0001:af:00.0"}
    with pytest.raises(ValueError, match="MIG-c3"):
        worker_hardware("MIG-c3", table)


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


def test_ray_counts_cores_node_by_node(cluster, room, monkeypatch):
    for workers in (None, 1):
        with pytest.raises(ValueError, match="`threads` is 3.* 2 cores"):
            cluster.sweep(room, 2, threads=3, workers=workers)

    sizes = [(True, {"CPU": 6, "GPU": 2}), (True, {"CPU": 6, "GPU": 1}), (True, {"CPU": 7}), (False, {"CPU": 64})]
    monkeypatch.setattr(cluster.ray, "nodes", lambda: [{"Alive": alive, "Resources": own} for alive, own in sizes])
    counts = []
    monkeypatch.setattr(cluster, "_spread", lambda job, log, hire, count, most: counts.append(count))
    for keywords in ({}, {"threads": 4}, {"threads": 4, "backend": "cpu"}, {"backend": "cpu"}):
        cluster.sweep(room, 2, **keywords)
    assert counts == [3, 2, 3, 19]
    with pytest.raises(ValueError, match="node with a GPU has 6 cores"):
        cluster.sweep(room, 2, threads=7)
    with pytest.raises(ValueError, match="node has 7 cores"):
        cluster.sweep(room, 2, threads=8, backend="cpu")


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
