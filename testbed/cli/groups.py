"""Flags that travel together. A verb takes a group as one argument, and gets its dataclass."""

import inspect
from collections.abc import Callable
from typing import Any, get_args


class FlagGroup:
    """In `Annotated[Options, FlagGroup(field=Flag)]`. The defaults are the dataclass's."""

    def __init__(self, **flags: Any) -> None:
        self.flags = flags


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as the parser needs it: with one argument for each flag."""
    parameters, groups = [], {}
    for name, parameter in inspect.signature(command).parameters.items():
        parameter = parameter.replace(kind=parameter.KEYWORD_ONLY)
        match get_args(parameter.annotation):
            case (options, FlagGroup(flags=flags)):
                groups[name] = options, flags
                parameters += [
                    parameter.replace(name=key, annotation=flag, default=getattr(options, key))
                    for key, flag in flags.items()
                ]
            case _:
                parameters.append(parameter)

    def spread(**arguments: Any) -> None:
        for name, (options, flags) in groups.items():
            arguments[name] = options(**{key: _frozen(arguments.pop(key)) for key in flags})
        command(**arguments)

    spread.__doc__ = command.__doc__
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in parameters}
    return spread


def _frozen(value: object) -> object:
    return tuple(value) if isinstance(value, list) else value
