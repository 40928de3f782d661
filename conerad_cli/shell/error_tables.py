"""The errors that `compare` finds, as tables, CSV and the messages of --max-error."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from ..core.images.error_table import STATISTICS, Errors, Row, describe_values
from . import console, tables

LABELS = {
    "relative_error": "relative error (L2)",
    "rmse": "RMSE",
    "max_error": "largest error",
    "psnr": "PSNR (dB)",
    "ssim": "SSIM",
    "scale": "fitted scale",
}
WORST = {"relative_error": max, "rmse": max, "max_error": max, "psnr": min, "ssim": min}


def print_csv(rows: Sequence[Row]) -> None:
    entries = [row.fields() | {name: row.value(name) for name in row.metrics} for row in rows]
    columns = dict.fromkeys(key for entry in entries for key in entry)  # only the rows of a folder have a reference
    tables.print_csv([columns | entry for entry in entries])


def print_errors(inputs: Sequence[Errors]) -> None:
    """A row for each image, frame or file. Where frames have their own references, their mean and the worst too."""
    paired = [errors for errors in inputs if errors.pooled is not None and len(errors.rows) > 1]
    rows = [row for errors in inputs for row in errors.rows if row.reference or errors not in paired]
    if len(inputs) == len(rows) == 1 and not rows[0].reference:
        cells = [(LABELS[name], _shown(rows[0].value(name))) for name in rows[0].metrics]
        tables.print_table(["measure", "value"], cells)
    elif rows:
        _print_rows(rows)
    for errors in paired:
        _print_pooled(errors, console.printable(errors.name or "") if len(inputs) > 1 else None)


def _print_rows(rows: Sequence[Row]) -> None:
    known: dict[str, list[Any]] = {
        "file": [row.file for row in rows],
        "reference": [row.reference for row in rows],
        "frame": [row.frame for row in rows],
        "lambda": [row.lam for row in rows],
    }
    if all(known["reference"]) and len(set(known["file"])) == len(rows):
        del known["frame"]
    keys = [(name, list(map(_shown, values))) for name, values in known.items() if set(values) != {None}]
    columns = [(_heading(name), [_shown(row.value(name)) for row in rows]) for name in rows[0].metrics]
    tables.print_wide_table(keys, [[column] for column in columns])


def _print_pooled(errors: Errors, caption: str | None) -> None:
    rows, cells = errors.rows, []
    whole = [rows[0]._replace(metrics=errors.pooled)] if errors.pooled else []
    labels = _labels(rows)
    for name in rows[0].metrics:
        values = [row.value(name) for row in rows]
        worst = ["", ""]
        if name in WORST:
            index = values.index(WORST[name](values))
            worst = [_shown(values[index]), console.printable(labels[index])]
        pooled = [_shown(row.value(name)) for row in whole]
        cells.append([LABELS[name], *pooled, _shown(describe_values(values)[0]), *worst])
    headings = ["measure", *["pooled" for _ in whole], f"mean of {len(rows)}", "worst"]
    tables.print_table([*headings, "in file" if rows[0].reference else "in frame"], cells, caption)


def print_summary(summary: Sequence[dict[str, Any]]) -> None:
    def column(key: str, heading: str) -> tables.Column:
        return heading, [_shown(entry[key], "-", 2 if key.endswith("_std") else 4) for entry in summary]

    keys = [column(key, key) for key in ("method", "lambda", "count") if key in summary[0]]
    groups = [
        [column(f"{name}_{part}", f"{_heading(name)}\n{part}" if part == "mean" else part) for part in STATISTICS]
        for name in LABELS
        if f"{name}_mean" in summary[0]
    ]
    tables.print_wide_table(keys, groups)


def check_max_error(errors: Errors, max_error: float) -> bool:
    """Whether an input passes: by its pooled relative error if it has one, and otherwise by that of every row.

    Each row that exceeds `max_error` is named, in a warning if the input passes.
    """
    rows, limit = errors.rows, f"--max-error {max_error:g}"
    failed = [index for index, row in enumerate(rows) if row.value() > max_error]
    if len(rows) == 1 and not rows[0].reference:
        if failed:
            console.error(f"{errors.name}: the relative error, {_shown(rows[0].value())}, exceeds {limit}.")
        return not failed
    where = f"in {len(failed)} of {len(rows)} {'images' if rows[0].reference else 'frames'}: {_listed(rows, failed)}"
    if not errors.pooled:
        if failed:
            console.error(f"{errors.name}: the relative error exceeds {limit} {where}.")
        return not failed
    pooled = rows[0]._replace(metrics=errors.pooled).value()
    start = f"{errors.name}: the pooled relative error, {_shown(pooled)},"
    if pooled > max_error:
        console.error(f"{start} exceeds {limit}." + (f" It is also exceeded {where}." if failed else ""))
    elif failed:
        console.warn(f"{start} is within {limit}, but that is exceeded {where}. With --csv, each must pass.")
    return pooled <= max_error


def _listed(rows: Sequence[Row], chosen: list[int], *, max_values: int = 20) -> str:
    """The chosen rows with their errors. A list longer than `max_values` has ranges of frames, and only the worst."""
    labels, prefix = _labels(rows), "" if rows[0].reference else "frame "
    if len(chosen) <= max_values:
        return ", ".join(f"{prefix}{labels[index]} ({_shown(rows[index].value())})" for index in chosen)
    names = [labels[index] for index in chosen]
    if not rows[0].reference:
        runs = [[frame for _, frame in run] for _, run in groupby(enumerate(chosen), lambda pair: pair[1] - pair[0])]
        names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    worst = max(chosen, key=lambda index: rows[index].value())
    return f"{', '.join(names)}. The worst is {prefix}{labels[worst]} ({_shown(rows[worst].value())})"


def _labels(rows: Sequence[Row]) -> list[str]:
    """What identifies each row of one input: its frame, or in a folder its file, and its frame if it has several."""
    if not rows[0].reference:
        return [str(row.frame) for row in rows]
    frames = Counter(row.file for row in rows)
    return [f"{row.file} frame {row.frame}" if frames[row.file] > 1 else str(row.file) for row in rows]


def _heading(metric: str) -> str:
    return LABELS[metric].removesuffix(" (L2)").replace(" ", "\n")


def _shown(value: object, absent: str = "", digits: int = 4) -> str:
    if isinstance(value, float):
        return "infinite" if value == math.inf else f"{value:.{digits}g}"
    return absent if value is None else console.printable(str(value))
