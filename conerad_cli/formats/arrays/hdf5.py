"""Plain HDF5, and so NeXus and netCDF 4. We write one dataset, with the record as its attribute."""

import io
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from posixpath import basename, commonprefix, join, normpath
from typing import Any, BinaryIO

import h5py
import numpy as np

from ...errors import InputError
from ...limits import require_shape
from ...record import KEY, Record, parse
from ..content import Array, Content, Request, attach_record, with_checksum
from ..named_arrays import LazyArray, choose_array, load_with_labels
from .nxtomo import keep_projections


def read(stream: BinaryIO, request: Request) -> Content:
    with h5py.File(stream, "r") as file:
        links, items = {}, {}
        for name, link, item in _walk(file, "", {file.id}):
            links[name], items[name] = link, item
        datasets = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset) and _is_numeric(item)}
        _add_soft_links(datasets, links)
        shared = {item: _lazy(item) for item in datasets.values()}
        arrays = {name: shared[item] for name, item in datasets.items()}
        _refuse_outside(links, arrays, request.key)

        # NeXus says which dataset of a group is the measurement.
        groups = {name: item for name, item in items.items() if isinstance(item, h5py.Group)}
        marked = [join(name, attribute_text(group, "signal")) for name, group in groups.items()]
        signals = {arrays[name]: name for name in marked if name in arrays and arrays[name].is_matrix}
        signal = next(iter(signals.values())) if len(signals) == 1 and request.key is None else None
        content = load_with_labels(arrays, name := choose_array(arrays, signal or request.key))
        if signal:
            content.notices.append(f"took {name}, which it marks as its signal.")
        dataset = datasets[name]
        if KEY in dataset.attrs:
            attach_record(content, parse(attribute_text(dataset, KEY)))
        _mark_missing(content, dataset)
        scale, offset = dataset.attrs.get("scale_factor", 1), dataset.attrs.get("add_offset", 0)
        content.rescale(np.float64(np.ravel(scale)[0]), np.ravel(offset)[0], "scale_factor and add_offset")
        _place_scales(content, dataset)
        if request.kind != "image" and (keys := _image_keys(arrays, name)) is not None:
            keep_projections(content, keys)
    return content


def _place_scales(content: Content, dataset: Any) -> None:
    """Give the labels that are dimension scales of a square matrix their axis, which their length cannot tell."""
    if dataset.ndim != 2 or len(set(dataset.shape)) > 1 or "DIMENSION_LIST" not in dataset.attrs:
        return
    with suppress(OSError, RuntimeError, KeyError):  # a copied dataset may refer to scales that are gone
        axes = {basename(scale.name): axis for axis, scales in enumerate(dataset.dims) for scale in scales.values()}
        content.labels = [label._replace(axis=axes.get(label.name.partition(" ")[0])) for label in content.labels]


def _image_keys(arrays: dict[str, LazyArray], name: str) -> Array | None:
    """The `image_key` that has a value for each frame of the named array, and is nearest to it in the same entry."""
    names = [other for other in arrays if arrays[other] is arrays[name]]
    shared = {
        key: max(len(commonprefix([key.split("/"), own.split("/")])) for own in names)
        for key, array in arrays.items()
        if basename(key) == "image_key" and array.shape == arrays[name].shape[:1] and array is not arrays[name]
    }
    nearest = max(shared, key=shared.__getitem__, default=None)
    return arrays[nearest].load() if nearest and (shared[nearest] or "/" not in nearest) else None


def _add_soft_links(datasets: dict[str, Any], links: dict[str, Any]) -> None:
    """Give datasets the names by which soft links lead to them, or to a group above them."""
    below: dict[str, list[str]] = {}

    def add(path: str, item: Any) -> None:
        datasets[path], parts = item, path.split("/")
        for depth in range(len(parts)):
            below.setdefault("/".join(parts[: depth + 1]), []).append(path)

    for path, item in list(datasets.items()):
        add(path, item)
    for name, link in links.items():
        if isinstance(link, h5py.SoftLink):
            target = normpath(join("/", name, "..", link.path))[1:]
            for path in list(below.get(target, ())):
                add(name + path[len(target) :], datasets[path])


def _mark_missing(content: Content, dataset: Any) -> None:
    """Put NaN in the cells that netCDF's fill value or valid range marks as missing."""
    marks = [np.ravel(dataset.attrs[name]) for name in ("_FillValue", "missing_value") if name in dataset.attrs]
    if not marks and "DIMENSION_LIST" in dataset.attrs and dataset.dtype.itemsize > 1 and dataset.fillvalue:
        marks = [np.ravel(dataset.fillvalue)]  # netCDF's own, for cells that were never written
    values = content.array
    if values.dtype.kind not in "iuf":
        return
    marks = [mark.astype(values.dtype) for mark in marks if mark.dtype.kind in "iuf"]
    missing = np.isin(values, np.concatenate(marks or [np.empty(0)]))
    bounds = np.r_[dataset.attrs.get("valid_min", -np.inf), dataset.attrs.get("valid_max", np.inf)]
    limits = np.ravel(dataset.attrs.get("valid_range", bounds))
    if limits.shape == (2,) and limits.dtype.kind in "iuf":
        missing |= (values < limits[0]) | (values > limits[1])
    if missing.any():
        content.array = np.where(missing, np.nan, values)
        content.notices.append(
            f"{missing.sum():,} of its cells hold its fill value or are not valid, and were taken as missing."
        )


def arrays_in(file: Any) -> dict[str, LazyArray]:
    """The numeric datasets, and the tables of named fields."""
    return {
        name: _lazy(item)
        for name, _, item in _walk(file, "", {file.id})
        if isinstance(item, h5py.Dataset) and (_is_numeric(item) or (item.shape and item.dtype.names))
    }


def _lazy(item: Any) -> LazyArray:
    return LazyArray(item.shape, partial(read_dataset, item), attribute_text(item, "units"), item.dtype.names or ())


def _walk(group: Any, path: str, above: set[Any]) -> Iterator[tuple[str, Any, Any]]:
    """Each name, with its link and, for a hard link, its item. Other links could lead to other files."""
    for name in group:
        link = group.get(name, getlink=True)
        item = group[name] if isinstance(link, h5py.HardLink) else None
        yield join(path, name), link, item
        if isinstance(item, h5py.Group) and item.id not in above:
            above.add(item.id)
            yield from _walk(item, join(path, name), above)


def _refuse_outside(links: dict[str, Any], arrays: dict[str, LazyArray], key: str | None) -> None:
    """Refuse a file whose array may lie in another, unless `key` names one that is here."""
    for name, link in links.items():
        if isinstance(link, h5py.ExternalLink) and (f"{key.strip('/')}/".startswith(f"{name}/") if key else True):
            has_matrix = any(array.is_matrix for array in arrays.values())
            here = ", or name an array of this one with --key" if has_matrix else ""
            raise InputError(f"its {name} is a link to {link.path} in {link.filename}. Give that file{here}.")


def _is_numeric(dataset: Any) -> bool:
    is_readable = dataset.shape is not None and dataset.id.get_type().get_class() != h5py.h5t.TIME
    return is_readable and dataset.dtype.kind in "biufc"


def attribute_text(item: Any, name: str) -> str:
    """An attribute as text, which is empty if the item lacks it."""
    value = next(iter(np.ravel(item.attrs[name]).tolist()), "") if name in item.attrs else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def read_dataset(dataset: Any) -> Array:
    if dataset.external or dataset.is_virtual:
        raise InputError(
            f"the values of {dataset.name} lie in other files. Give those, or copy the values into this one."
        )
    storage = dataset.id.get_create_plist()
    for code, *_ in map(storage.get_filter, range(storage.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{dataset.name} is compressed by a plugin that is not installed (filter {code}). "
                "Set HDF5_PLUGIN_PATH, or save it with gzip."
            )
    require_shape(dataset.shape)
    values = np.asarray(dataset)
    return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values


def write(stream: BinaryIO, array: Array, record: Record) -> None:
    # HDF5 cannot recover from a write that fails, as on a full disk, so the file is made in memory.
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        dataset = file.create_dataset(record.kind, data=array, track_times=False)
        dataset.attrs[KEY] = with_checksum(record, array).to_json()
    stream.write(buffer.getbuffer())
