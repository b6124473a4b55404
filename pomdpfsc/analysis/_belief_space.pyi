from pomdpfsc.support.arrays import Floats, Indices, Mask

def first_alike(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    chance: Floats,
    reward: Floats,
    stop: Mask,
    kind: Mask,
    /,
) -> Indices: ...
def block_leaders(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    alike: Indices,
    /,
) -> Indices: ...
def find_edges(
    block_start: Indices,
    block: Indices,
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    observations: int,
    /,
) -> tuple[Indices, Indices, Indices, Indices, Indices, int]: ...
