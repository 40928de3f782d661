"""The options of `compare`, `view` and `measure`."""

from math import inf
from typing import Annotated

from . import Option, Options, Stack, StackAxis


class CompareOptions(Options):
    max_error: Annotated[
        float | None, Option("Method", "End with status 1 if the relative error exceeds this.", "X", range=(0, inf))
    ] = None
    disc: Annotated[bool, Option("Method", "Count only the pixels in the unit disc or ball.")] = False
    rescale: Annotated[bool, Option("Method", "First multiply the image by the best factor.")] = False
    summary: Annotated[bool, Option("Method", "Give each metric's mean, deviation and maximum for each lambda.")] = (
        False
    )
    stack: Stack = False


class ViewOptions(Options):
    at: Annotated[str | None, Option("Region", "Slice through this point.", "X,Y,Z", shown="the brightest")] = None
    over: Annotated[str | None, Option("Region", "Lay it over another volume, such as a CT.", "FILE")] = None
    range: Annotated[str | None, Option("Region", "The ends of the colour scale.", "LOW:HIGH")] = None
    title: Annotated[str | None, Option("Files", "The heading.", "TEXT", shown="the file's name")] = None
    dpi: Annotated[int, Option("Files", "A figure's dots per inch.", "N", range=(20, 1200))] = 150
    width: Annotated[
        float | None, Option("Files", "A figure's width, such as a journal's column.", "MM", range=(50, 1000))
    ] = None
    data: Annotated[bool, Option("Files", "Label the axes as those of data, for a file with no record.")] = False
    stack: Stack = False
    stack_axis: StackAxis = None


class MeasureOptions(Options):
    at: Annotated[
        list[str] | None,
        Option("Region", "Take the spot nearest to this point. It may be given several times.", "X,Y,Z"),
    ] = None
    radius: Annotated[
        float | None, Option("Region", "Sum a ball about each --at, or else about each spot.", "R", positive=True)
    ] = None
    line: Annotated[str | None, Option("Region", "Print the profile between two points, as CSV.", "X,Y,Z:X,Y,Z")] = None
