from pomdpfsc.support.arrays import Floats, Indices, Mask

def improve(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    chance: Floats,
    reward: Floats,
    allowed: Mask,
    order: Indices,
    values: Floats,
    scheduler: Indices,
    passes: int,
    /,
) -> bool: ...
