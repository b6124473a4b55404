from pomdpfsc.support.arrays import Floats, Indices, Mask

LARGEST_DENSE: int

def solve_by_components(
    first: Indices,
    last: Indices,
    successor: Indices,
    chance: Floats,
    order: Indices,
    component_start: Indices,
    given: Floats,
    x: Floats,
    trap: float,
    leak: float,
    transposed: bool,
    tolerance: float,
    direct: int,
    /,
) -> tuple[Mask, bool, int]: ...
