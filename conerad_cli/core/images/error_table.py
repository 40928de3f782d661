"""The errors of many images: a row for each, and their statistics for each lambda."""

import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from .scale_error import Gain

Metrics = dict[str, float | None]
"""The value of each metric. One that is infinite is None."""

STATISTICS = ("mean", "std", "max")


class Row(NamedTuple):
    """The errors of one image or frame, and what is known of how it was made."""

    metrics: Metrics
    file: str | None
    frame: int | None
    lam: float | None
    method: str | None
    size: int
    """The longest side of the image, before any resampling."""
    gain: Gain | None = None
    reference: str | None = None
    """The reference's file, if each image has its own."""

    def value(self, metric: str = "relative_error") -> float:
        return math.inf if (value := self.metrics[metric]) is None else value

    def fields(self) -> dict[str, Any]:
        """The row as JSON and CSV give it."""
        named = {} if self.file is None else {"file": self.file}
        paired = {} if self.reference is None else {"reference": self.reference}
        return {**named, "frame": self.frame, "lambda": self.lam, **self.metrics, **paired}


class Errors(NamedTuple):
    """The errors of one input: an image, a stack or a folder."""

    name: str | None
    rows: list[Row]
    pooled: Metrics | None
    """If each row has its own reference, the metrics of all as one volume. It is empty if they do not form one."""
    notices: list[str]
    warnings: Sequence[str] = ()


def report(inputs: Sequence[Errors]) -> dict[str, Any] | list[dict[str, Any]]:
    """The JSON: an object for one image or for one input with pooled metrics, and otherwise a list of rows."""
    entries = []
    for errors in inputs:
        rows = [row.fields() for row in errors.rows]
        if len(inputs) == 1 and errors.pooled is not None:
            return {**errors.pooled, "frames": rows}
        if errors.pooled:
            first, lambdas = errors.rows[0], {row.lam for row in errors.rows}
            lam, frame = first.lam if len(lambdas) == 1 else None, first.frame if len(rows) == 1 else None
            whole = first._replace(metrics=errors.pooled, file=errors.name, frame=frame, lam=lam, reference=None)
            rows = [whole.fields() | {"frames": rows}]
        entries += rows
    return entries if len(entries) > 1 else inputs[0].rows[0].metrics


def summarise(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Each metric's mean, sample standard deviation and maximum for each lambda, in ascending order.

    Lambda has a different meaning in each method, so several methods get separate rows, and a ``method`` column. Rows
    with no lambda form the last row. The deviation of one value, or of values that include infinity, is None.
    """
    methods = list(dict.fromkeys(row.method for row in rows if row.lam is not None))
    groups: dict[tuple[int, float | None], list[Row]] = {}
    for row in rows:
        groups.setdefault((len(methods) if row.lam is None else methods.index(row.method), row.lam), []).append(row)
    summary = []
    for (_, lam), group in sorted(groups.items()):
        entry: dict[str, Any] = {"lambda": lam, "count": len(group)}
        for metric in group[0].metrics:
            found = describe_values([row.value(metric) for row in group])
            entry |= {f"{metric}_{name}": value for name, value in zip(STATISTICS, found, strict=True)}
        if len(methods) > 1:
            entry["method"] = group[0].method if len({row.method for row in group}) == 1 else None
        summary.append(entry)
    return summary


def describe_values(values: Sequence[float]) -> tuple[float, float | None, float]:
    """The `STATISTICS` of some values, which may include infinity."""
    if math.inf in values:
        return math.inf, None, math.inf
    return statistics.mean(values), statistics.stdev(values) if len(values) > 1 else None, max(values)


def summary_report(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """The summary as JSON, in which an infinite value is None."""
    return [{key: None if value == math.inf else value for key, value in entry.items()} for entry in summarise(rows)]


def summary_notices(rows: Sequence[Row]) -> list[str]:
    """A notice if images of one object, from files that do not say how they were made, share the row with no lambda."""
    files = {row.file for row in rows if row.lam is None and row.method is None and row.reference is None}
    if len(files) < 2:
        return []
    return [
        f"{len(files)} files have no record of their lambda, so they share one row. "
        "If their lambdas differ, write them as .npz or .tif, or drop --summary."
    ]


def summary_warnings(rows: Sequence[Row]) -> list[str]:
    """A warning if the summary's row with no lambda mixes methods."""
    methods = dict.fromkeys(row.method for row in rows if row.lam is None and row.method)
    if len(methods) < 2:
        return []
    return [f"the row with no lambda pools the methods {' and '.join(methods)}. Summarise each by itself."]
