"""How errors and warnings look in a terminal."""

import re
import sys
import warnings
from collections.abc import Callable

from spatialbalance.errors import InputError

# The library's messages name Python arguments; here the way out is a flag.
_AS_FLAGS = {
    r"\boverwrite=True\b": "--overwrite",
    r"\bspread=\['x', 'y'\]": "--spread x --spread y",
    r"^(design|basemap)=": r"--\1 ",
    r"\bas layer\b": "with --layer",
}


def _in_shell_terms(message: object) -> str:
    text = str(message)
    for pattern, flag in _AS_FLAGS.items():
        text = re.sub(pattern, flag, text)
    return text


def run(command: Callable[[], object]) -> None:
    """Run a command, with plain messages in place of tracebacks."""

    def show(message: Warning | str, *origin: object, **ignored: object) -> None:
        print(f"Warning: {_in_shell_terms(message)}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            command()
        except InputError as error:
            print(f"Error: {_in_shell_terms(error)}", file=sys.stderr)
            sys.exit(1)
