from pomdpfsc.support.arrays import Indices, Mask

def components(first: Indices, last: Indices, target: Indices, /) -> tuple[Indices, Indices]: ...
def leads_only_forward(first: Indices, last: Indices, target: Indices, /) -> bool: ...
def predecessors(
    row_start: Indices, successor: Indices, states: int, /
) -> tuple[Indices, Indices]: ...
def attract(
    start: Indices,
    leading: Indices,
    state_of: Indices,
    choice_start: Indices,
    usable: Mask,
    needed: Indices,
    target: Mask,
    /,
) -> tuple[Mask, Indices]: ...
