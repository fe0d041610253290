"""How errors and warnings look in a terminal."""

import re
import sys
import warnings
from collections.abc import Callable

from spatialbalance.errors import InputError

# The library's messages name Python arguments; here the way out is a flag.
_AS_FLAGS: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"\boverwrite=True\b": "--overwrite",
    r"\bspread=\['x', 'y'\]": "--spread x --spread y",
    r"\b(design|basemap|allocation|variance|statistic|encoding|decimal|crs|direction)"
    r"='?([\w.,-]*\w|[.,])'?": r"--\1 \2",
    r"\bmethod='(prn|conditional|mixed)'": r"--method \1",
    r"\bas (layer|x_total|allocation_by|weight|strata|categories|id|legacy)\b": r"with --\1",
    r"\bas ([nx])\b(?=[,.])": r"with -\1",
    r"(?<=--strata or )categories": "--categories",
    r"\b(?:max_units|min_per_stratum|min_distance|legacy_(?:gaps|kind|prob))\b": r"--\g<0>",
    r"\bRaster\(path, fill='nearest'\) or a number, .*": "--raster NAME=PATH,fill=nearest.",
    r"\b([A-Z]+)\(calibrate=True\)": lambda found: f"--design {found[1].lower()}:calibrate=true",
    r"\bwith adjust_weights\b": "in a column, and name it as --status",
    r"\bx and y\b(?= from| out|\.)": "--x and --y",
    r"with crs= in read_frame or with set_crs|with frame\.set_crs\(4326\)": "with --crs",
    r"use frame_from_area or frame_from_lines": "add --spacing, in metres, or --spacing auto",
    r"correct it with set_crs\(.*\)": "give another --crs, or correct the file",
    r"Leave crs out; .*": "Leave --crs out.",
    r"or make a GeoDataFrame of it(?=\.)": "name its --x and --y, or choose --design srs",
    r"Make a GeoDataFrame of it, .*": "Name its coordinates with --x and --y.",
    r"frame_from_area takes polygons, and \w+ lines": "--spacing needs polygons or lines",
    r"Pass the whole result": "Give a file that was saved without --sites-only",
    r", or a NumPy Generator": "",
    r"Add calibrate=True": "Add :calibrate=true to the design",
    r"with spatialbalance\.distributed\.sample": "with --tiled",
    r"--\w+": lambda found: found[0].replace("_", "-"),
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
