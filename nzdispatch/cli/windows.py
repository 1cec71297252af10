"""Windows' shells leave `*`, `~` and variables in a path for the program to expand.

Click would do that to every argument, so that `--only "OTA*"` could turn into a file's name.
"""

import glob
import os

import click


def with_paths_expanded(command: click.Command, arguments: list[str]) -> list[str]:
    takes_a_path = {
        name: isinstance(option.type, click.Path) or "FILE" in (option.metavar or "")
        for option in command.params
        if isinstance(option, click.Option) and not option.is_flag
        for name in option.opts
    }
    has_paths = any(
        isinstance(each, click.Argument) and isinstance(each.type, click.Path)
        for each in command.params
    )
    expanded: list[str] = []
    option = None  # whose value comes next
    for argument in arguments:
        if option is not None:
            expanded.append(_at_home(argument) if takes_a_path[option] else argument)
        elif argument.startswith("-") or not has_paths:
            expanded.append(argument)
        else:
            path = _at_home(argument)
            expanded += sorted(glob.glob(path, recursive=True)) or [path]  # noqa: PTH207
        option = argument if option is None and argument in takes_a_path else None
    return expanded


def _at_home(path: str) -> str:
    return os.path.expandvars(os.path.expanduser(path))  # noqa: PTH111 (it keeps the text as it is)
