"""The options of `invert`. Like the table of methods that it reads, this module imports nothing heavy."""

from math import inf
from typing import Annotated

from ....limits import MAX_SIDE
from ....options import Option, Threads
from ....options.radon import ConeOptions, Endpoint, LayoutOptions, Mask, Missing, Transpose
from .methods import METHODS


class InvertOptions(ConeOptions, LayoutOptions):
    method: Annotated[str, Option("Method", f"auto, {', '.join(METHODS)}.", "NAME", choices=("auto", *METHODS))] = (
        "auto"
    )
    lam: Annotated[
        str,
        Option(
            "Method",
            "Regularisation: a number, which alone runs the paper's method; A,B,C or LOW:HIGH:COUNT for a sweep; "
            "or discrepancy, for a residual that equals the noise.",
            "X|auto",
            flags=("--lambda",),
            positive=True,
        ),
    ] = "auto"
    like: Annotated[
        str | None, Option("Method", "Reuse every automatic choice of the run that wrote this --report.", "REPORT")
    ] = None
    size: Annotated[int | None, Option("Method", "Pixels a side.", "N", shown="the angles", range=(2, MAX_SIDE[2]))] = (
        None
    )
    iterations: Annotated[
        int | None, Option("Method", "The cap on the steps of tv and rays; the number of mlem's.", "N", range=(1, inf))
    ] = None
    noise_level: Annotated[
        str | None,
        Option(
            "Method",
            "The noise's relative L2 norm, for --lambda discrepancy, tv, rays, mlem and --uncertainty.",
            "LEVEL",
            positive=True,
        ),
    ] = None
    allow_negative: Annotated[bool, Option("Method", "Let the image of tv or rays go below zero.")] = False
    tilt: Annotated[
        str | None,
        Option("Camera", "Each axis is rotated anticlockwise from the centre. auto fits that.", "DEGREES|auto"),
    ] = None
    transpose: Transpose = False
    endpoint: Endpoint = None
    mask: Mask = None
    missing: Missing = None
    threads: Threads = None
