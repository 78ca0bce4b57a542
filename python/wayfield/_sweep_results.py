"""The runs of a sweep that are done."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

from . import _native
from ._values import FileName, file_name

Row = dict[str, Any]

_ROWS_PER_FETCH = 1024


class SweepResults:
    """A sweep's rows, which iterating gives one at a time, with their summary and their exports."""

    def __init__(self, native: _native.Results, vary: Mapping[str, list[Any]] | None = None) -> None:
        self._native = native
        self._cases = None if vary is None else list(itertools.product(*vary.values()))

    @staticmethod
    def read(*paths: FileName) -> SweepResults:
        """Reads a file of results, or joins the files of shards. Their `vary_` columns hold text."""
        return SweepResults(_native.Results.merge([file_name(path, "paths") for path in paths]))

    def __len__(self) -> int:
        return self._native.count

    def __iter__(self) -> Iterator[Row]:
        first = 0
        while lines := self._native.lines(first, _ROWS_PER_FETCH):
            for line in lines:
                row = json.loads(line)
                first = row["run"] + 1
                yield self._flat(row)

    def _flat(self, row: Row) -> Row:
        timing, noise = row.pop("timing_ms"), row.pop("noise", {})
        case, settings = self._native.case_of(row["run"])
        for axis, (flag, text) in enumerate(settings):
            row[f"vary_{flag.replace('-', '_')}"] = text if self._cases is None else self._cases[case][axis]
        row |= {f"noise_{name}": drawn for name, drawn in noise.items()}
        return row | {f"{phase}_ms": time for phase, time in timing.items()}

    def summary(self) -> str:
        """The tables that the command prints."""
        return self._native.summary(False)

    def figures(self) -> dict[str, Any]:
        """The summary's figures, under `cases` and `differences`."""
        return dict(json.loads(self._native.summary(True)))

    def save(self, path: FileName) -> None:
        """Writes a .jsonl file of results."""
        self._native.save(file_name(path, "path"))

    def save_csv(self, path: FileName) -> None:
        """Writes the rows as a table that is safe to open in a spreadsheet."""
        self._native.save_csv(file_name(path, "path"))

    def save_ompl_log(self, path: FileName) -> None:
        """Writes the rows for OMPL's `ompl_benchmark_statistics`."""
        self._native.save_ompl_log(file_name(path, "path"))

    def save_plot(self, path: FileName) -> None:
        """Plots the share of runs that are solved within a time, to an .svg file."""
        self._native.save_plot(file_name(path, "path"))
