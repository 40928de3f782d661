"""The figure of `compare` for many images: the relative error against lambda, the size, the frame or the file."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ..core.images.error_table import Row, summarise
from .drawing import grid, plain

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
Files = dict[str | None, list[Row]]
Legend = list[tuple[Any, str]]
"""Each artist with its label. Matplotlib's own labels would hide a file whose name starts with an underscore."""

POINTS: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1}


def errors_figure(rows: Sequence[Row], title: str, summary: bool, *, max_legend: int = 12) -> Figure:
    """The relative error against what varies among the rows. A legend of over `max_legend` entries is left out."""
    figure, ((plot,),) = grid(1, 1, title, width=5.2, height=3.7)
    files, lambdas = _grouped(rows, lambda row: row.file), {row.lam for row in rows}
    has_sweep = any(len({row.lam for row in own}) > 1 for own in files.values())
    if len({row.size for row in rows}) > 1 and not has_sweep:
        legend = _draw_convergence(plot, rows)
    elif summary and lambdas != {None}:
        legend = _draw_summary(plot, summarise(rows))
    elif has_sweep or (len(lambdas) > 1 and None not in lambdas and len(files) == len(rows)):
        legend = _draw_against_lambda(plot, files)
    else:
        legend = _draw_in_order(plot, files)
        if summary:
            legend += _draw_level(plot, summarise(rows)[0], "")
    _scale_errors(plot, [row.value() for row in rows])
    plot.grid(color="0.9", linewidth=0.6)
    plot.set_axisbelow(True)
    if 0 < len(legend) <= max_legend:
        plot.legend([artist for artist, _ in legend], [plain(label) for _, label in legend], fontsize="small")
    return figure


def _draw_summary(plot: Axes, summary: list[dict[str, Any]]) -> Legend:
    """For each method, the mean against lambda with bars and a band of one standard deviation, and the maximum."""
    legend: Legend = []
    methods = _grouped([entry for entry in summary if entry["lambda"] is not None], lambda entry: entry.get("method"))
    for number, (method, entries) in enumerate(methods.items()):
        lam, count, mean, deviation, largest = (
            _finite([entry[key] for entry in entries])
            for key in ("lambda", "count", "relative_error_mean", "relative_error_std", "relative_error_max")
        )
        colour, prefix = f"C{number}", f"{method}: " if method else ""
        if count.max() == 1:
            (line,) = plot.plot(lam, mean, color=colour, **POINTS)
            legend += [(line, method)] if method else []
            continue
        counts = f"{count.min():.0f} to {count.max():.0f}" if np.ptp(count) else f"{count[0]:.0f}"
        plot.fill_between(lam, mean - deviation, mean + deviation, color=colour, alpha=0.2, linewidth=0)
        bars = plot.errorbar(lam, mean, deviation, color=colour, capsize=3, elinewidth=0.8, **POINTS)
        (line,) = plot.plot(lam, largest, "_:" if len(lam) == 1 else ":", color=colour, linewidth=1)
        legend += [(bars, f"{prefix}mean ± SD, n = {counts}"), (line, f"{prefix}maximum")]
    if summary[-1]["lambda"] is None:
        legend += _draw_level(plot, summary[-1], "no stated lambda: ")
    plot.set(xscale="log", xlabel=r"$\lambda$")
    return legend


def _draw_level(plot: Axes, entry: dict[str, Any], prefix: str) -> Legend:
    """A row of the summary as a horizontal line, in a band of one standard deviation."""
    mean, deviation = entry["relative_error_mean"], entry["relative_error_std"]
    if mean == math.inf:
        return []
    line = plot.axhline(mean, color="0.3", linestyle="--", linewidth=1)
    if deviation is None:
        return [(line, f"{prefix}one image")]
    band = plot.axhspan(mean - deviation, mean + deviation, color="0.3", alpha=0.15, linewidth=0)
    return [((band, line), f"{prefix}mean ± SD, n = {entry['count']}")]


def _draw_against_lambda(plot: Axes, files: Files) -> Legend:
    """A curve for each input frame of each sweep. Files that hold one lambda each form a curve for their method."""
    legend: Legend = []
    curves: dict[str, list[Row]] = {}
    for name, rows in files.items():
        is_part = rows[0].lam is not None and len({row.lam for row in rows}) == 1
        curves.setdefault((rows[0].method or "" if is_part else name) or "", []).extend(rows)
    for number, (label, rows) in enumerate(curves.items()):
        at = _grouped(rows, lambda row: row.lam)
        lambdas = sorted(lam for lam in at if lam is not None)
        for row in at.get(None, []):
            line = plot.axhline(_finite([row.value()])[0], color=f"C{number}", linestyle="--", linewidth=1)
        repeats = max((len(at[lam]) for lam in lambdas), default=0)
        for index in range(repeats):
            errors = _finite([at[lam][index].value() if index < len(at[lam]) else None for lam in lambdas])
            (line,) = plot.plot(lambdas, errors, color=f"C{number}", alpha=0.5 if repeats > 1 else 1, **POINTS)
        legend.append((line, label))
    plot.set(xscale="log", xlabel=r"$\lambda$")
    return legend if len(legend) > 1 else []


def _draw_convergence(plot: Axes, rows: Sequence[Row], *, max_ticks: int = 8) -> Legend:
    """Each image's error against its size N on log-log axes, with each method's mean and its least-squares slope."""
    legend: Legend = []
    methods = _grouped(rows, lambda row: row.method)
    # The automatic method may change with the size, and the images are then still one series.
    if any(len({row.size for row in own}) == 1 for own in methods.values()):
        methods = {None: list(rows)}
    for number, (method, own) in enumerate(methods.items()):
        at = _grouped(own, lambda row: row.size)
        sizes = np.array(sorted(at))
        means = _finite([float(np.mean([row.value() for row in at[size]])) for size in sizes])
        (line,) = plot.plot(sizes, means, color=f"C{number}", **POINTS)
        errors = _finite([row.value() for row in own])
        plot.plot([row.size for row in own], errors, ".", color=f"C{number}", alpha=0.4)
        label = [method] if method else []
        if (usable := means > 0).sum() > 1:
            label.append(f"slope {np.polyfit(np.log(sizes[usable]), np.log(means[usable]), 1)[0]:.2f}")
        legend += [(line, ", ".join(label))] if label else []
    plot.set(xscale="log", xlabel="size (pixels along a side)")
    if all(0 < row.value() < math.inf for row in rows):
        plot.set_yscale("log")
    ticks = sorted({row.size for row in rows})
    ticks = ticks[:: math.ceil(len(ticks) / max_ticks)]
    plot.set_xticks(ticks, map(str, ticks))
    plot.xaxis.set_minor_locator(NullLocator())
    return legend


def _draw_in_order(plot: Axes, files: Files, *, max_names: int = 20) -> Legend:
    """The errors of stacks against the frame, or else those of the files, of which at most `max_names` are named."""
    if any(len(rows) > 1 for rows in files.values()):
        legend: Legend = []
        for name, rows in files.items():
            (line,) = plot.plot(_finite([row.value() for row in rows]), **POINTS)
            legend.append((line, name or ""))
        plot.set_xlabel("frame")
        plot.xaxis.set_major_locator(MaxNLocator(integer=True))
        return legend if len(legend) > 1 else []
    plot.plot(_finite([rows[0].value() for rows in files.values()]), linestyle="none", **POINTS)
    step = math.ceil(len(files) / max_names)
    names = [plain(name or "") for name in files][::step]
    plot.set_xticks(range(0, len(files), step), names, rotation=40, ha="right", fontsize="small")
    return []


def _scale_errors(plot: Axes, errors: list[float], *, max_linear_ratio: float = 10) -> None:
    """Label the axis of the errors. Against lambda, it is logarithmic if they span more than `max_linear_ratio`."""
    finite = [error for error in errors if error < math.inf]
    omitted = f"\n({len(errors) - len(finite)} infinite, not shown)" if len(finite) < len(errors) else ""
    plot.set_ylabel(f"relative error (L2){omitted}")
    ratio = max(finite) / min(finite) if finite and min(finite) > 0 else 1
    if plot.get_xscale() == "linear":
        plot.set_ylim(0, max(1.08 * max(finite, default=0), plot.get_ylim()[1]))
    elif ratio > max_linear_ratio:
        plot.set_yscale("log")
    if plot.get_yscale() == "log" and ratio < max_linear_ratio**3:  # powers of ten alone would be too few ticks
        plot.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if ratio > max_linear_ratio else MaxNLocator(6))
        plot.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
        plot.yaxis.set_minor_locator(NullLocator())


def _finite(values: Sequence[float | None]) -> np.ndarray:
    """The values, with NaN for those that cannot be drawn."""
    return np.array([math.nan if value in (None, math.inf) else value for value in values], float)


def _grouped(items: Sequence[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
