"""The functions of `conerad_cli.events`."""

import os
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.events.binning import Binned, Binning, bin_events
from ..core.events.hits.cuts import Cuts, Selection, select
from ..core.events.imaging.cones import Resolution
from ..core.events.imaging.reconstruction import EventImage, Imaging, make_image
from ..core.events.simulation.layers import Exposure, simulate_events
from ..core.events.summary import parse_point, summarise
from ..errors import InputError, about
from ..formats import events as event_files
from ..formats.events.listing import EventList, Reading
from ..limits import describe
from .arguments import taken, warn

Name = str | os.PathLike[str]
Walls = float | str | Sequence[Sequence[float]]


def read(
    files: Name | Sequence[Name],
    *,
    columns: str | Sequence[str] | None = None,
    length_unit: str | None = None,
    energy_unit: str | None = None,
    key: str | None = None,
) -> EventList:
    """Read the events of one acquisition: text, .npy, CoReSi's text, MEGAlib's .tra or GATE's ROOT, gzipped or not.

    Parameters
    ----------
    files : path, or sequence of paths
    columns : str or sequence of str, optional
        The columns by position, as in "e1,x1,y1,z1,e2,x2,y2,z2", with "-" for one to skip.
    length_unit : {"mm", "cm", "m"}, optional
    energy_unit : {"keV", "MeV"}, optional
        By default those that the file states; otherwise mm, and keV unless the energies are below 20.
    key : str, optional
        The tree of a ROOT file.

    Returns
    -------
    EventList
        `.array` is (n, 8), in mm and keV.
    """
    names = [files] if isinstance(files, str | bytes | os.PathLike) else files
    found = event_files.read(list(map(os.fsdecode, names)), Reading(columns, length_unit, energy_unit, key))
    warn(found.warnings)
    return found


def info(
    events: EventList | ArrayLike,
    *,
    source: str | Sequence[float] | None = None,
    energy: float | None = None,
    window: str | Sequence[float] | None = None,
    min_distance: float | None = None,
    reorder: bool = False,
    limit: int | None = None,
) -> dict[str, Any]:
    """Count the events, and find the camera's extent, the spectrum's peaks and, for a known source, the ARM.

    Parameters
    ----------
    events : EventList or array_like of shape (n, 8)
    source : sequence of float, optional
        x, y and z of a point source, in mm.
    energy, window, min_distance, reorder, limit
        As for `image`.

    Returns
    -------
    dict
        What ``conerad events info --json`` prints.
    """
    selection = _selected(events, Cuts(energy, window, min_distance, reorder, limit))
    warn(selection.doubts())
    return summarise(selection, None if source is None else parse_point(source))


def image(
    events: EventList | ArrayLike,
    *,
    box: Walls | None = None,
    far: bool = False,
    size: int | None = None,
    voxel: float | None = None,
    method: str = "auto",
    lam: float | Literal["auto"] | None = None,
    iterations: int | None = None,
    blur: float | None = None,
    position_error: float | None = None,
    energy: float | None = None,
    window: str | Sequence[float] | None = None,
    min_distance: float | None = None,
    reorder: bool = False,
    limit: int | None = None,
    threads: int | None = None,
) -> EventImage:
    """Reconstruct the activity that sent these events. The camera needs no description.

    Parameters
    ----------
    events : EventList or array_like of shape (n, 8)
    box : float or three pairs, optional
        The half side of a cube about the origin, or the walls along x, y and z, in mm. By default it is searched for.
    far : bool
        Map directions, as (size, 2 size) with rows by the angle from +z and columns by azimuth.
    size, voxel : optional
        The voxels along the longest side, 64 by default; or else their side in mm.
    method : {"auto", "tv", "mlem", "backprojection"}
        "auto" is "tv".
    lam : float or "auto", optional
        The strength of the total variation.
    iterations : int, optional
        Passes over all events.
    blur, position_error : float, optional
        The FWHM of a Gaussian in the Compton angle, in degrees, and a hit's deviation in mm. By default, the
        long-tailed blur of a usual camera.
    energy : float, optional
        The photons' energy in keV. By default e1 + e2.
    window : pair of float, optional
        Keep the events whose e1 + e2 lies in this range.
    min_distance : float, optional
        Keep the events whose hits are at least this many mm apart.
    reorder : bool
        Swap the hits where only the other order is possible.
    limit : int, optional
        Keep the first events that pass the cuts, up to this many.
    threads : int, optional
        By default, the cores that the process may use.

    Returns
    -------
    EventImage
        `.image`, oriented as `phantom` describes, `.peak`, and the figures of ``--report``.
    """
    resolution = Resolution(blur, position_error)
    settings = Imaging(box, far, size, voxel, method, None if lam == "auto" else lam, iterations, resolution, threads)
    selection = _selected(events, Cuts(energy, window, min_distance, reorder, limit))
    with about("events"):
        result = make_image(selection, settings)
    warn(result.warnings)
    return result


def simulate(
    image: ArrayLike | None = None,
    *,
    phantom: str | None = None,
    camera: str = Exposure.camera,
    events: int = Exposure.events,
    box: Walls = Exposure.box,
    energy: float = Exposure.energy,
    blur: float = Exposure.blur,
    seed: int | None = None,
) -> Array:
    """Follow photons one by one from an object through a camera of two thin layers.

    Parameters
    ----------
    image : array_like, optional
        The activity, as a volume or as an image in the box's middle plane.
    phantom : str, optional
        A phantom's name, in place of an image.
    camera : {"sphere", "cylinder", "panel"}
    events : int
        How many events to detect.
    box : float or three pairs
        Where the object lies, in mm. The camera is built around it.
    energy, blur : float
        The photons' energy in keV, and the FWHM of a Gaussian in the Compton angle, in degrees.
    seed : int, optional

    Returns
    -------
    ndarray
        (events, 8).
    """
    settings = Exposure(camera, events, box, energy, blur, seed)
    return simulate_events(None if image is None else taken("image", image, "image").array, phantom, settings)


def bin(
    events: EventList | ArrayLike,
    *,
    tolerance: float = Binning.tolerance,
    vertices: int = Binning.vertices,
    angles: int = Binning.angles,
    blur: float = Binning.blur,
    energy: float | None = None,
    window: str | Sequence[float] | None = None,
    min_distance: float | None = None,
    reorder: bool = False,
    limit: int | None = None,
) -> Binned:
    """Turn the events of a spherical camera into data for ``invert(binned.data, **binned.geometry)``.

    Parameters
    ----------
    events : EventList or array_like of shape (n, 8)
    tolerance : float
        Keep the events whose axis lies within this many degrees of a radius.
    vertices, angles : int
        M and N + 1.
    blur : float
        The camera's FWHM in the Compton angle, in degrees.
    energy, window, min_distance, reorder, limit
        As for `image`.

    Returns
    -------
    Binned
    """
    settings = Binning(tolerance, vertices, angles, blur)
    selection = _selected(events, Cuts(energy, window, min_distance, reorder, limit))
    with about("events"):
        result = bin_events(selection, settings)
    warn(result.warnings)
    return result


def _selected(events: Any, cuts: Cuts) -> Selection:
    if isinstance(events, EventList):
        return select(events.array, cuts, events.unpaired)
    if isinstance(events, str | os.PathLike):
        raise InputError("events: it is a file's name. Give what events.read makes of that.")
    try:
        array = np.asarray(events)
    except ValueError:
        raise InputError("events: its rows differ in length. Give an (n, 8) array.") from None
    if array.ndim != 2 or array.shape[1] != 8 or array.dtype.kind not in "iuf":
        raise InputError(
            f"events: it holds {describe(array.shape)} values of {array.dtype}. "
            "Give (n, 8) numbers, as x1, y1, z1, e1, x2, y2, z2, e2."
        )
    return select(array.astype(float, copy=False), cuts)
