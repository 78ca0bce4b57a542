"""The motion of one mobile robot as closely spaced poses, which is what Nav2's controllers follow.

They drop the poses that lie outside their local costmap, and fail if none is left.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ._results import Path, Trajectory
from ._values import Floats

#: Metres between poses: a cell of a usual costmap, and the most that a map with larger cells gets.
DEFAULT_SPACING, MAX_SPACING = 0.05, 0.1
#: A smaller spacing would fill the memory.
_MAX_POSES = 10_000_000
#: A step of fewer metres than this is rounding, and gives no direction.
_SHORTEST_STEP = 1e-9
_QUATERNION = ("qx", "qy", "qz", "qw")


class Poses(NamedTuple):
    """[n] times, [n, 3] positions, and [n, 4] quaternions as x, y, z and w."""

    times: Floats
    positions: Floats
    quaternions: Floats

    @staticmethod
    def along(motion: Path | Trajectory, spacing: float) -> Poses:
        """Every point of `motion`, and poses on the motion between them, so that no step is longer than `spacing`."""
        joints = list(motion.joints)
        if not {"x", "y"} <= set(joints) <= {"x", "y", "z", "angle", *_QUATERNION}:
            raise ValueError(f"`motion` must be that of one mobile robot, and its joints are {', '.join(joints)}")
        if not 0 < spacing < np.inf:
            raise ValueError(f"`spacing` must be above 0 and finite, not {spacing}")
        times = np.asarray(motion.times, np.float64)
        points = np.asarray(motion.positions if isinstance(motion, Trajectory) else motion.waypoints, np.float64)

        # Each step is a cubic Bézier curve, whose control polygon has these three sides. A path's steps are straight.
        steps = np.diff(points, axis=0)
        first = last = steps / 3
        if isinstance(motion, Trajectory):
            thirds = np.diff(times)[:, None] / 3
            first, last = motion.velocities[:-1] * thirds, motion.velocities[1:] * thirds
        sides = np.stack([first, steps - first - last, last])

        # Such a curve is nowhere faster than three times the longest side.
        axes = [joints.index(axis) for axis in "xyz" if axis in joints]
        lengths = 3 * np.linalg.norm(sides[..., axes], axis=2).max(axis=0)
        parts = np.maximum(np.ceil(lengths / spacing), 1)
        if not parts.sum() <= _MAX_POSES:
            raise ValueError(f"a `spacing` of {spacing} gives more than {_MAX_POSES} poses")
        counts = parts.astype(int)
        step = np.repeat(np.arange(len(steps)), counts)
        share = (np.arange(len(step)) - (np.cumsum(counts) - counts)[step]) / counts[step]
        weights = np.stack([1 - (1 - share) ** 3, share**2 * (3 - 2 * share), share**3])
        dense = np.concatenate([points[step] + (weights[..., None] * sides[:, step]).sum(axis=0), points[-1:]])
        times = np.concatenate([times[step] + share * np.diff(times)[step], times[-1:]])

        positions = np.zeros((len(dense), 3))
        positions[:, : len(axes)] = dense[:, axes]
        if "qw" in joints:
            turns = points[:, [joints.index(part) for part in _QUATERNION]]
            return Poses(times, positions, np.concatenate([_slerp(turns[step], turns[step + 1], share), turns[-1:]]))
        if "angle" in joints:
            heading = dense[:, joints.index("angle")]
        else:
            heading = np.zeros(len(dense)) if motion.fixed_heading else _directions(positions)
        return Poses(
            times, positions, np.stack([0 * heading, 0 * heading, np.sin(heading / 2), np.cos(heading / 2)], 1)
        )

    def moved(self, matrix: Floats) -> Poses:
        """The poses after a 4×4 rigid transform."""
        x, y, z, w = _quaternion(matrix[:3, :3])
        product = np.array([[w, -z, y, x], [z, w, -x, y], [-y, x, w, z], [-x, -y, -z, w]])
        return Poses(self.times, self.positions @ matrix[:3, :3].T + matrix[:3, 3], self.quaternions @ product.T)


def _directions(positions: Floats) -> Floats:
    """At each position, the direction in the plane of the next step that goes anywhere, or of the last such step."""
    dx, dy = np.diff(positions[:, :2], axis=0).T
    moves = np.flatnonzero(np.hypot(dx, dy) > _SHORTEST_STEP)
    if len(moves) == 0:
        return np.zeros(len(positions))
    steps = moves[np.minimum(np.searchsorted(moves, np.arange(len(positions))), len(moves) - 1)]
    return np.asarray(np.arctan2(dy[steps], dx[steps]))


def _slerp(start: Floats, end: Floats, share: Floats) -> Floats:
    """For each row, the unit quaternion at `share` of the shortest arc from `start` to `end`."""
    cosine = (start * end).sum(axis=1)
    arc = np.arccos(np.minimum(np.abs(cosine), 1))
    # These are sin(share × arc) over the arc, in a form that also holds for an arc of 0.
    before, after = (part * np.sinc(part * arc / np.pi) for part in (1 - share, share))
    between = before[:, None] * start + np.copysign(after, cosine)[:, None] * end
    return np.asarray(between / np.linalg.norm(between, axis=1, keepdims=True))


def _quaternion(rotation: Floats) -> Floats:
    """The unit quaternion of a rotation matrix, as x, y, z and w."""
    trace = np.trace(rotation)
    skew = rotation - rotation.T
    # This is four times the quaternion's outer product with itself, whose largest row is the most precise.
    outer = np.empty((4, 4))
    outer[:3, :3] = rotation + rotation.T + (1 - trace) * np.eye(3)
    outer[3, :3] = outer[:3, 3] = skew[2, 1], skew[0, 2], skew[1, 0]
    outer[3, 3] = 1 + trace
    row = outer[np.argmax(np.diag(outer))]
    return np.asarray(row / np.linalg.norm(row))
