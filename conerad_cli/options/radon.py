"""The options of `forward`, `repair` and `spectrum`, and those that `invert` shares with them.

Those of `invert` itself are in core/radon/inversion/options.py, since they depend on its table of methods.
"""

from math import inf
from typing import Annotated

from ..limits import MAX_SIDE
from . import Option, Options, Threads

Transpose = Annotated[bool, Option("Camera", "The data has the angles first.")]
Endpoint = Annotated[
    bool | None, Option("Camera", "Whether the last vertex lies at 360 degrees.", shown="if it repeats the first")
]
Tilt = Annotated[
    float | None, Option("Camera", "Rotate each axis anticlockwise from the centre.", "DEGREES", range=(-90, 90))
]
Mask = Annotated[str | None, Option("Damage", "Non-zero at bad values, or at bad vertices.", "FILE")]
Missing = Annotated[float | None, Option("Damage", "A value that marks missing ones, such as nan.", "VALUE")]


class CameraOptions(Options):
    """What a cone measures. An option that is None is left to the data's record, or else to the default."""

    weight: Annotated[
        float | None,
        Option("Camera", "Weight by r^M, r the distance from the vertex.", "M", shown="0", range=(-inf, inf)),
    ] = None
    attenuation: Annotated[
        float | None, Option("Camera", "Uniform attenuation, by default per radius.", "MU", shown="0", range=(0, inf))
    ] = None
    blur: Annotated[
        float | None,
        Option("Camera", "Gaussian blur of the opening angle, in degrees.", "FWHM", shown="0", range=(0, 90)),
    ] = None
    angle_spacing: Annotated[
        str | None, Option("Camera", "Equal steps of sin(psi), or of psi.", shown="sine", choices=("sine", "uniform"))
    ] = None


class ConeOptions(CameraOptions):
    """Cones other than the paper's, which keep the symmetry of its ring."""

    opening_angles: Annotated[
        str | None,
        Option("Camera", "The half angles in degrees, from 0 to 180: A,B,C or FIRST:LAST:COUNT or a file.", "LIST"),
    ] = None
    arms: Annotated[
        str | None,
        Option("Camera", "Weights of a V-line's anticlockwise and clockwise arms.", "A,B", shown="1,1"),
    ] = None


class LayoutOptions(Options):
    """Where the vertices lie, what lies between them and the object, and the unit of length."""

    layout: Annotated[
        str | None, Option("Camera", "A table of the vertices: x,y,axis_x,axis_y, or the same with z.", "FILE")
    ] = None
    attenuation_map: Annotated[
        str | None, Option("Camera", "The attenuation over the image's square or cube.", "FILE")
    ] = None
    radius_mm: Annotated[
        float | None,
        Option("Camera", "The object's radius. Layouts and integrals are then in mm.", "R", range=(1e-6, 1e9)),
    ] = None
    attenuation_unit: Annotated[
        str | None,
        Option("Camera", "The unit of --attenuation and of the map.", shown="per radius", choices=("1/cm", "1/mm")),
    ] = None


class CoverageOptions(Options):
    """Which of the vertices and opening angles are measured."""

    arc: Annotated[str | None, Option("Camera", "Measure only at the vertices within these degrees.", "START:STOP")] = (
        None
    )
    max_angle: Annotated[
        float | None,
        Option("Camera", "Measure only up to this opening angle.", "DEGREES", positive=True, range=(0, 90)),
    ] = None


class ForwardOptions(ConeOptions, LayoutOptions, CoverageOptions):
    phantom: Annotated[
        str | None, Option("Object", "Integrate a phantom (phantom --list) or a table of shapes directly.", "NAME|FILE")
    ] = None
    dim: Annotated[int | None, Option("Object", "The phantom's dimension.", "2|3", shown="2")] = None
    size: Annotated[int | None, Option("Object", "Sample the phantom as an image of this side.", "N")] = None
    fit: Annotated[bool, Option("Object", "Pad until the whole picture lies inside the unit disc.")] = False
    vertices: Annotated[
        int | None,
        Option("Camera", "Vertices around the circle or equator.", "M", shown="256 for 301", range=(3, MAX_SIDE[2])),
    ] = None
    angles: Annotated[
        int | None, Option("Camera", "Opening angles.", "N+1", shown="the side", range=(3, MAX_SIDE[2]))
    ] = None
    tilt: Tilt = None
    noise: Annotated[
        str | None, Option("Noise", "Gaussian noise of this relative L2 norm: 0.04 or 4%.", "LEVEL", range=(0, 1e6))
    ] = None
    counts: Annotated[
        float | None,
        Option("Noise", "Poisson counts with this expected total.", "TOTAL", positive=True, range=(0, 1e18)),
    ] = None
    seed: Annotated[int | None, Option("Noise", "The random seed.", "S", range=(0, inf))] = None
    draws: Annotated[
        int | None, Option("Noise", "Write a stack of N realisations of the noise.", "N", range=(1, 10**6))
    ] = None
    threads: Threads = None


class RepairOptions(CameraOptions):
    mask: Mask = None
    missing: Missing = None
    dark: Annotated[str | None, Option("Damage", "A dark field to subtract.", "FILE")] = None
    flat: Annotated[str | None, Option("Damage", "A flat field to divide by.", "FILE")] = None
    background: Annotated[
        str | None, Option("Damage", "A constant to subtract.", "X|auto", choices=("auto",), range=(-inf, inf))
    ] = None
    gains: Annotated[bool, Option("Damage", "Equalise the gains of the vertices and the angles.")] = False
    clockwise: Annotated[bool, Option("Camera", "The vertices run clockwise.")] = False
    start_angle: Annotated[
        float | None,
        Option("Camera", "The first vertex, anticlockwise from +x.", "DEGREES", shown="0", range=(-inf, inf)),
    ] = None
    # Its upper limit depends on --angle-spacing, so the settings check that.
    max_angle: Annotated[
        float | None, Option("Camera", "The last column's opening angle.", "DEGREES", shown="90", positive=True)
    ] = None
    reverse_angles: Annotated[bool, Option("Camera", "The opening angles fall from 90 to 0.")] = False
    transpose: Transpose = False
    endpoint: Endpoint = None
    threads: Threads = None


class SpectrumOptions(ConeOptions):
    dim: Annotated[int, Option("Camera", "The dimension, from 2.", "N", range=(2, 100))] = 2
    angles: Annotated[
        int | None, Option("Camera", "Opening angles.", "N+1", shown="301; 65 above 2-D", range=(3, MAX_SIDE[2]))
    ] = None
    tilt: Tilt = None
    modes: Annotated[str, Option("Method", "The degrees to examine.", "L,L,...")] = "0,1,8,64"
    noise: Annotated[
        float,
        Option(
            "Method",
            "Count the singular values above this fraction of degree 0's largest.",
            "LEVEL",
            flags=("--noise", "--noise-level"),
            range=(0, inf),
        ),
    ] = 0.01
    threads: Threads = None
