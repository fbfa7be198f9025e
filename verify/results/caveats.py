"""Where a trace left the code as it really runs. The judge weighs these before it says `proved`."""

from dataclasses import dataclass, field


@dataclass
class Caveats:
    """Each of the first four is the line of the user's code at which it was first seen."""

    rounding: str | None = None  # a float that may have been rounded decides a branch, or is rounded further
    constant: str | None = None  # the same, where that float comes only of a fraction meeting a float constant
    set_order: str | None = None  # a set of strings or objects is read in its own order
    clock: str | None = None  # two readings of a clock are compared, and taken to differ
    limits: dict[str, None] = field(default_factory=dict)  # on the numbers for which the trace is exact, in words
