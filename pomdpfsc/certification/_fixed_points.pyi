from pomdpfsc.support.arrays import Floats, Indices

def backup_gains(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    chance: Floats,
    reward: Floats,
    values: Floats,
    epsilon: float,
    roundings: int,
    /,
) -> tuple[Floats, Floats]: ...
