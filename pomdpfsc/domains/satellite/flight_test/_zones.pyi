from pomdpfsc.support.arrays import Floats, Mask

def entered_zones(
    motion: Floats,
    semi_axes_m: Floats,
    n: float,
    before: Floats,
    after: Floats,
    time_s: Floats,
    step_s: Floats,
    /,
) -> Mask: ...
