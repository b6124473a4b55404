from pomdpfsc.support.arrays import Floats, Indices, Mask

def lower_informed_bound(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    chance: Floats,
    reward: Floats,
    observation: Indices,
    stop: Mask,
    alike: Indices,
    order: Indices,
    q_values: Floats,
    passes: int,
    actions: int,
    size: float,
    epsilon: float,
    roundings: int,
    /,
) -> None: ...
