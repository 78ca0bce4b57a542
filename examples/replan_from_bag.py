"""Replans for each map in a ROS bag, and records the paths in a new bag. It needs `pip install rosbags`, and no ROS."""

import argparse
from pathlib import Path

from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

import wayfield as wf
from wayfield import ros


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bag", type=Path, help="a ROS 1 or ROS 2 bag with a nav_msgs/OccupancyGrid")
    parser.add_argument("out", type=Path, help="the ROS 2 bag to write, with the topic /plan")
    parser.add_argument("--topic", default="/map")
    parser.add_argument("--start", type=float, nargs=2, required=True)
    parser.add_argument("--goal", type=float, nargs=2, required=True)
    parser.add_argument("--radius", type=float, default=0.2)
    args = parser.parse_args()

    store = get_typestore(Stores.LATEST)
    robot = wf.Robot("robot", "translating", wf.Shape.circle(args.radius), start=args.start, goal=args.goal)
    planner = wf.Planner()
    last = None
    with AnyReader([args.bag], default_typestore=store) as bag, Writer(args.out, version=9) as out:
        plans = out.add_connection("/plan", "nav_msgs/msg/Path", typestore=store)
        for topic, nanoseconds, raw in bag.messages():
            if topic.topic != args.topic:
                continue
            scene = wf.Scene(map=ros.from_occupancy_grid(bag.deserialize(raw, topic.msgtype)), robots=[robot])
            plan = planner.replan(scene, last) if last else planner.plan(scene)
            print(f"{nanoseconds / 1e9:.3f} s: {plan}")
            if plan.status == "solved":
                last = plan
                path = ros.to_path(plan, stamp=nanoseconds / 1e9, types=store.types)
                out.write(plans, nanoseconds, store.serialize_cdr(path, plans.msgtype))


if __name__ == "__main__":
    main()
