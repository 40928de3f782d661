"""Help that can be scanned: options in named panels, in one order on every command, with no Python types."""

from functools import partial
from typing import Any

from typer import Option
from typer.core import TyperCommand, TyperGroup

ORDER = (None, "Object", "Region", "Method", "Damage", "Camera", "Noise", "Reading", "Cuts", "Files", "Batches")
OBJECT, REGION, METHOD, DAMAGE, CAMERA, NOISE, READING, CUTS, FILES, BATCHES = (
    partial(Option, rich_help_panel=name) for name in ORDER[1:]
)
"""Each is `typer.Option` for its panel."""


def _arranged(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        # Typer shows this beside the name: <bool> or <list[str]>, unless it is told otherwise.
        shown = parameter.metavar if parameter.param_type_name == "option" else None
        parameter.display_type_rich = lambda ctx, shown=shown: shown
    return sorted(parameters, key=lambda parameter: ORDER.index(getattr(parameter, "rich_help_panel", None)))


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _arranged(super().get_params(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(str(part.metavar) for part in self.params if part.param_type_name == "argument")]


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _arranged(super().get_params(ctx))
