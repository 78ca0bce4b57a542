"""Keywords are the command's flags, so that both have the same names, defaults and checks."""

from __future__ import annotations

import difflib
import functools
import operator
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import _native

SCENE, SEARCH = (
    frozenset(flag.removeprefix("no-").replace("-", "_") for flag in flags) for flags in _native.flag_names()
)
HARDWARE = frozenset({"backend", "adapter", "threads"})
NOISE = frozenset({"start_noise", "goal_noise", "obstacle_noise", "turn_noise"})


def text(value: Any) -> str:
    """A value as the command line has it."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (list, tuple, range)):
        return ",".join(text(item) for item in value)
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def ensure_known(name: str, known: Collection[str]) -> None:
    if name not in known:
        hint = "".join(f"; did you mean `{match}`?" for match in difflib.get_close_matches(name, known, 1))
        raise TypeError(f"unexpected keyword `{name}`{hint}")


def words(keywords: Mapping[str, Any], known: Collection[str]) -> list[str]:
    """The flags that `keywords` stand for. None leaves a flag at its default."""
    flags = []
    for name, value in keywords.items():
        ensure_known(name, known)
        if value is None:
            continue
        if name == "smooth":
            flags += [] if value else ["--no-smooth"]
        else:
            flags += [f"--{name.replace('_', '-')}={text(item)}" for item in (value if name == "ignore" else [value])]
    return flags


def take_hardware(keywords: dict[str, Any]) -> list[str]:
    """Takes those of a Planner out of `keywords`, as flags."""
    return words({name: keywords.pop(name) for name in HARDWARE & keywords.keys()}, HARDWARE)


@contextmanager
def named_as_keywords() -> Iterator[None]:
    """Has errors speak of `time_limit` where the command would say --time-limit."""
    try:
        yield
    except ValueError as error:
        flag = r"(?<![\w/-])['`]?--([a-z]+(?:-[a-z]+)*)(?: <[^>]*>)?['`]?"
        raise ValueError(re.sub(flag, lambda match: f"`{match[1].replace('-', '_')}`", str(error))) from None


@functools.lru_cache(maxsize=256)
def _parsed(flags: tuple[str, ...]) -> _native.Options:
    with named_as_keywords():
        return _native.Options(list(flags))


def options(keywords: Mapping[str, Any], known: Collection[str] = SEARCH) -> _native.Options:
    return _parsed(tuple(words(keywords, known)))


def seed(value: int) -> int:
    try:
        if 0 <= operator.index(value) < 1 << 64:
            return value
    except TypeError:
        raise TypeError(f"`seed` must be a whole number, not {value!r}") from None
    raise ValueError(f"`seed` must be from 0 to 2**64 - 1, not {value}")
