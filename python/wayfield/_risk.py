"""The probability that a plan collides under noise."""

from __future__ import annotations

import json
from typing import NamedTuple

from . import _native
from ._values import FileName, file_name


class Hazard(NamedTuple):
    """A body and what it may collide with, their part of the probability, and the earliest, median and latest time."""

    body: str
    against: str
    probability: float
    times: list[float]


class Collision(NamedTuple):
    """The first contact of one noisy motion."""

    sample: int
    time: float
    body: str
    against: str
    position: list[float]


class Risk:
    """What `Planner.risk` finds."""

    def __init__(self, native: _native.Risk) -> None:
        self._native = native
        fields = json.loads(native.to_json())
        #: The share of the samples that collide.
        self.probability: float = fields["probability"]
        #: Wilson's 95 % interval.
        self.interval: tuple[float, float] = tuple(fields["interval"])
        self.samples: int = fields["samples"]
        self.colliding: int = fields["colliding"]
        #: How many samples the kernel left to the verifier.
        self.settled_by_verifier: int = fields["settled_by_verifier"]
        #: What the samples collide with first, the likeliest first.
        self.hazards = [Hazard(**hazard) for hazard in fields["hazards"]]
        #: The first contact of each of the first 500 samples that collide.
        self.collisions = [Collision(**collision) for collision in fields["collisions"]]
        self.backend: str = fields["backend"]
        self.adapter: str = fields["adapter"]
        #: The time that the estimate took, without setup.
        self.ms: float = fields["ms"]
        self.stats: dict[str, int] = fields["stats"]

    def to_json(self) -> str:
        """What `wayfield risk --json` prints."""
        return self._native.to_json()

    def render(self, path: FileName) -> None:
        """Draws the scene and the plan to an .svg or .png file, with a red dot for each of `collisions`."""
        self._native.render(file_name(path, "path"))

    def __repr__(self) -> str:
        low, high = self.interval
        return f"<Risk {self.probability:.4g} ({low:.4g} to {high:.4g}) of {self.samples} samples>"
