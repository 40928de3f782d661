"""ROOT trees, by uproot: GATE 9's rows of hits, or one row for each event, as in GATE 9's Cones and in GATE 10."""

import io
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ...errors import InputError
from ..content import Array
from ..streams import seekable
from ..text.event_columns import NAMES, layout_of, named
from .listing import Collector

SIGNATURE = b"root\0"
HITS = ["globalPosX", "globalPosY", "globalPosZ", "energy"]
GATE_UNITS = ("mm", "mm", "mm", "MeV") * 2
ROWS = 2**18


def read(stream: BinaryIO, collector: Collector) -> None:
    import uproot

    stream = seekable(stream)
    length = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    file = uproot.open(stream, array_cache=None, use_threads=False)
    if file.file.fEND > length:
        raise InputError(f"this ROOT file is cut short: it has {length:,} of {file.file.fEND:,} bytes. Copy it again.")
    kinds = file.classnames(cycle=False)
    trees = {name: file[name] for name, kind in kinds.items() if kind.startswith(("TTree", "TNtuple", "ROOT::RNTuple"))}
    name = _choose({name: list(tree.keys()) for name, tree in trees.items()}, collector)
    tree, branches = trees[name], list(trees[name].keys())
    if _has_hits(branches) and not collector.reading.columns:
        collector.units = GATE_UNITS
        _gather(_chunks(tree, [*HITS, "coincID", *["runID"] * ("runID" in branches)]), collector)
        return
    layout = layout_of(branches, len(branches), collector.reading.columns)
    collector.units = GATE_UNITS if {"energyR", "EnergyRest"} & set(branches) else layout.units
    for rows in _chunks(tree, [branches[place] for place in layout.places]):
        collector.add(rows)


def _has_hits(branches: list[str]) -> bool:
    return {*HITS, "coincID"} <= set(branches)


def _choose(trees: dict[str, list[str]], collector: Collector) -> str:
    key, listed = collector.reading.key, ", ".join(trees) or "none"
    if key is not None:
        if key not in trees:
            raise InputError(f"it has no tree named {key!r}. Its trees: {listed}. Choose one with --key.")
        return key
    known = [name for name, branches in trees.items() if _has_hits(branches) or len(named(branches)) == len(NAMES)]
    known = list(trees) if collector.reading.columns else known
    if not known:
        raise InputError(
            f"it has no tree of Compton events that conerad knows. Its trees: {listed}. "
            "Give GATE's sequenceCoincidence or Cones, or name a tree and its branches with --key and --columns."
        )
    # GATE's trees hold the same events at several stages. These have their hits in order.
    usual = [name for name in ("sequenceCoincidence", "Cones") if name in known]
    if len(known) > 1 and not usual:
        raise InputError(f"it has several trees of events: {', '.join(known)}. Choose one with --key.")
    if len(known) > 1:
        collector.notices.append(f"took the tree {usual[0]}, of {', '.join(known)} (--key).")
    return (usual or known)[0]


def _chunks(tree: Any, branches: list[str]) -> Iterator[Array]:
    for start in range(0, tree.num_entries, ROWS):
        found = tree.arrays(filter_name=branches, entry_start=start, entry_stop=start + ROWS, library="np")
        columns = [found[name] for name in branches]
        if odd := [name for name in branches if found[name].ndim != 1 or found[name].dtype.kind not in "iuf"]:
            raise InputError(f"its branch {odd[0]} does not hold one number for each entry. Export a flat tree.")
        yield np.column_stack(columns).astype(float)


def _gather(chunks: Iterator[Array], collector: Collector) -> None:
    """Events from runs of hits that share their identifiers. e2 is the sum of all hits but the first."""

    def add(hits: Array, starts: Array) -> None:
        paired = np.diff(starts, append=len(hits)) > 1
        totals, first = np.add.reduceat(hits[:, 3], starts)[paired], starts[paired]
        collector.unpaired += int((~paired).sum())
        collector.add(np.column_stack([hits[first, :4], hits[first + 1, :3], totals - hits[first, 3]]))

    held = None
    for hits in chunks:
        hits = hits if held is None else np.concatenate([held, hits])
        starts = np.flatnonzero(np.r_[True, np.diff(hits[:, 4:], axis=0).any(1)])
        if len(starts) > 1:
            add(hits[: starts[-1]], starts[:-1])
        held = hits[starts[-1] :]  # the last event may go on in the next chunk
    if held is not None:
        add(held, np.zeros(1, int))
