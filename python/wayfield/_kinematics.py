"""Kinematics of one configuration or of a batch."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._values import Floats, floats, rows


class Kinematics:
    """The joints and links of one robot. Poses are in the world, and a mobile robot's one link has the robot's name."""

    _chain: _native.Kinematics

    def __init__(self, chain: _native.Kinematics) -> None:
        self._chain = chain

    @property
    def joint_names(self) -> list[str]:
        """The name of each value of a configuration."""
        return self._chain.joint_names()

    @property
    def link_names(self) -> list[str]:
        """The links, parents first."""
        return self._chain.link_names()

    @property
    def joint_limits(self) -> Floats:
        """The lower and upper limit of each value, as [joints, 2]."""
        return np.array(self._chain.joint_limits())

    @property
    def velocity_limits(self) -> Floats:
        """The velocity limit of each value."""
        return np.array(self._chain.velocity_limits())

    def forward(self, q: ArrayLike, link: str) -> Floats:
        """The pose of `link`: [..., joints] gives [..., 4, 4]."""
        batch, shape = rows(q, "q", len(self.joint_names))
        return self._chain.forward(batch, link).reshape(*shape, 4, 4)

    def jacobian(self, q: ArrayLike, link: str) -> Floats:
        """[..., joints] gives [..., 6, joints]: the linear velocity of the link's origin, then its angular velocity."""
        batch, shape = rows(q, "q", len(self.joint_names))
        return self._chain.jacobian(batch, link).reshape(*shape, 6, batch.shape[1])

    def inverse(self, pose: ArrayLike, link: str, seed: ArrayLike | None = None) -> Floats:
        """Configurations within the limits that put `link` at [..., 4, 4] poses, with NaN where none is found.

        The search begins at `seed`, by default the middle of the limits, and takes no notice of collisions.
        """
        poses = floats(pose, "pose")
        if poses.shape[-2:] != (4, 4):
            raise ValueError(f"`pose` must have the shape [..., 4, 4], not {list(poses.shape)}")
        flat, shape = rows(poses.reshape(*poses.shape[:-2], 16), "pose")
        width = len(self.joint_names)
        if seed is None:
            middle = np.nan_to_num(self.joint_limits, posinf=0, neginf=0).mean(axis=1)
            seed = np.where([name.endswith("qw") for name in self.joint_names], 1.0, middle)
        seeds, seed_shape = rows(seed, "seed", width)
        if seed_shape not in ((), shape):
            raise ValueError("`seed` must be one configuration, or one for each pose")
        problems = np.hstack([flat, np.broadcast_to(seeds, (len(flat), width))])
        try:
            return self._chain.inverse(floats(problems, "pose"), link).reshape(*shape, width)
        except ValueError as error:
            raise ValueError(str(error).replace("`matrix`", "`pose`")) from None
