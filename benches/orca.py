#!/usr/bin/env python3
"""Times a step of ORCA on the crowds of `cargo bench --bench controller`, which it runs first.

pip install pyrvo
python3 benches/orca.py
"""

import math
import statistics
import subprocess
import time

import pyrvo


def orca(count: int) -> float:
    """The median time of a step, in microseconds."""
    side = math.ceil(math.sqrt(count))
    starts = [(2 * (disc % side) - side + 0.5, 2 * (disc // side) - side + 0.5) for disc in range(count)]
    simulator = pyrvo.RVOSimulator()
    simulator.set_time_step(0.05)
    simulator.set_agent_defaults(3.0, 10, 1.0, 1.0, 0.3, 1.0)
    for start in starts:
        simulator.add_agent(start)
    times = []
    for _ in range(100):
        for disc, (x, y) in enumerate(starts):
            place = simulator.get_agent_position(disc)
            away = max(math.hypot(x + place.x, y + place.y), 1.0)
            simulator.set_agent_pref_velocity(disc, (-(x + place.x) / away, -(y + place.y) / away))
        started = time.perf_counter()
        simulator.do_step()
        times.append((time.perf_counter() - started) * 1e6)
    return statistics.median(times)


if __name__ == "__main__":
    subprocess.run(["cargo", "bench", "--quiet", "--bench", "controller"], check=True)
    for discs in (100, 300, 1000):
        print(f"{discs} discs by ORCA: median {orca(discs):.1f} µs")
