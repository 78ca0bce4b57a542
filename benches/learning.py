#!/usr/bin/env python3
"""Prints how many global calls `learning` makes as one query is repeated with one saved model.

    cargo build --release
    python3 benches/learning.py --seeds 5

Each line starts from no model, and each repeat has a seed of its own. The time and the length are the first query's.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SCENES = [ROOT / "scenes" / f"{name}.toml" for name in ("three_arms", "swap_sides", "columns")]


def plan(binary: Path, scene: Path, seed: int, model: Path) -> dict[str, Any]:
    flags = ["--planner", "learning", "--seed", str(seed), "--model", str(model), "--json"]
    run = subprocess.run([str(binary), "plan", str(scene), *flags], capture_output=True, text=True, check=False)
    if run.returncode not in (0, 1):
        sys.exit(run.stderr)
    return json.loads(run.stdout)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenes", nargs="*", type=Path, default=SCENES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--binary", type=Path, default=ROOT / "target" / "release" / "wayfield")
    args = parser.parse_args()

    print(f"{'scene':<12} seed {'ms':>6} {'length':>7}  global calls (! gave up)")
    solved = True
    for scene in args.scenes:
        for seed in range(args.seeds):
            with tempfile.TemporaryDirectory() as folder:
                model = Path(folder) / "model"
                plans = [plan(args.binary, scene, seed + 1000 * k, model) for k in range(max(args.repeats, 1))]
            solved &= all(each["status"] == "solved" for each in plans)
            curve = " ".join(f"{each.get('global_calls', 0)}{'!' * (each['status'] != 'solved')}" for each in plans)
            spent, length = plans[0]["timing_ms"]["plan"], plans[0].get("length") or float("nan")
            print(f"{scene.stem:<12} {seed:>4} {spent:>6.0f} {length:>7.2f}  {curve}", flush=True)
    return 0 if solved else 1


if __name__ == "__main__":
    sys.exit(main())
