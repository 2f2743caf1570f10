"""The errors that a user can put right. The command line prints them without a traceback."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """A file, a setting or an argument is wrong. The message names the cause and, where known, the cure."""


class WrongFormat(InputError):
    """A file is not of the kind that was asked for. Among the files of a folder, it is passed over."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that comes with one of the distribution's extras, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"this needs {error.name}, from the '{extra}' extra: in a stillbeam checkout, run pip install '.[{extra}]'"
        ) from error
