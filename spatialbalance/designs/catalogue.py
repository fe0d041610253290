"""Every design by name, and the rule by which "auto" picks one."""

import dataclasses

from spatialbalance.designs.bas import BAS
from spatialbalance.designs.base import Design
from spatialbalance.designs.correlated import LCPS, SCPS, TSCPS1, TSCPS2
from spatialbalance.designs.cps import CPS
from spatialbalance.designs.cube import Cube, LocalCube
from spatialbalance.designs.entropy import ConditionalPoisson, Pareto, Sampford
from spatialbalance.designs.grts import GRTS
from spatialbalance.designs.listed import Pivotal, Systematic
from spatialbalance.designs.pivotal import LPM1, LPM2
from spatialbalance.designs.products import DUST, HPWD, PWD
from spatialbalance.designs.simple import SRS, Poisson
from spatialbalance.errors import InputError, listing, require_choice

DESIGNS: dict[str, type[Design]] = {
    design.name: design
    for design in (
        LCPS,
        SCPS,
        LPM1,
        LPM2,
        Pivotal,
        CPS,
        TSCPS1,
        TSCPS2,
        PWD,
        HPWD,
        DUST,
        GRTS,
        BAS,
        Cube,
        LocalCube,
        SRS,
        Systematic,
        Poisson,
        ConditionalPoisson,
        Pareto,
        Sampford,
    )
}

AUTO = "auto"

# LCPS takes time in proportion to N²/n on a map, and far more when spread on many variables.
# Within these limits that is a second or two.
_LCPS_MOST_WORK = 2_000_000
_LCPS_MOST_UNITS = 4_000
_LCPS_MOST_UNITS_BEYOND_THREE_VARIABLES = 1_000


def choose_design(
    design: str | Design,
    frame_size: int,
    sample_size: float,
    is_balanced: bool = False,
    variables: int = 2,
    is_repeated: bool = False,
) -> Design:
    """Turn the `design` option into a design. It `is_repeated` if probabilities are simulated."""
    if isinstance(design, Design):
        return design
    if isinstance(design, type) and issubclass(design, Design):
        raise InputError(f"design takes an object, not its class. Write {design.__name__}().")
    require_choice("design", design, [AUTO, *DESIGNS])
    if design != AUTO:
        return DESIGNS[design]()
    if is_balanced:
        return LocalCube()
    most = _LCPS_MOST_UNITS if variables <= 3 else _LCPS_MOST_UNITS_BEYOND_THREE_VARIABLES
    is_quick = frame_size**2 <= _LCPS_MOST_WORK * sample_size and frame_size <= most
    return LCPS() if is_quick and not is_repeated else LPM1()


def design_with(name: str, parameters: dict[str, object]) -> Design:
    """Make a design from its name and parameters, as the shell and the record give them."""
    require_choice("design", name, DESIGNS)
    known = [field.name for field in dataclasses.fields(DESIGNS[name])]
    for parameter in parameters:
        if parameter not in known:
            takes = f"It takes {listing(known)}." if known else "It takes none."
            raise InputError(f"The design {name!r} has no parameter {parameter!r}. {takes}")
    return DESIGNS[name](**parameters)


def label_of(design: Design) -> str:
    """Name a design with those of its parameters that are not the defaults, as the shell does."""
    defaults = type(design)().parameters()
    changed = [f"{key}={v}" for key, v in design.parameters().items() if v != defaults[key]]
    return design.name + (":" + ",".join(changed) if changed else "")


def require_option(design: Design, ability: str, option: str) -> None:
    """Refuse an option that the design would have to ignore."""
    if not design.can(ability):
        able = [name for name, other in DESIGNS.items() if other().can(ability)]
        mend = (
            "Add calibrate=True, leave"
            if hasattr(design, "calibrate") and ability == "unequal"
            else "Leave"
        )
        raise InputError(
            f"The design {label_of(design)!r} cannot honour {option}. {mend} {option} out, or "
            f"choose one of {listing(able, len(able))}."
        )
