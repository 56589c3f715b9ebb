"""Help that shows no value beside a switch. Recent versions of Typer would write `<bool>` there."""

from typing import Any

from typer.core import TyperGroup


def _unlabel_switches(command: Any, context: Any) -> None:
    for parameter in command.get_params(context):  # this includes --help
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _unlabel_switches(subcommand, context)


class PlainSwitches(TyperGroup):
    """The class of the top command, which sets the help of every command beneath it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _unlabel_switches(self, ctx)
        return super().parse_args(ctx, args)
