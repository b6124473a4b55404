from pomdpfsc.support.arrays import Floats, Indices

def controller_numbers(key: int, run: int, steps: int, /) -> Floats: ...
def sure_stretches(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    table: Indices,
    entry_start: Indices,
    action: Indices,
    next_node: Indices,
    rewards: Floats,
    ending: Indices,
    /,
) -> Indices: ...
def run_block(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    table: Indices,
    entry_start: Indices,
    action: Indices,
    next_node: Indices,
    chance: Floats,
    probability: Floats,
    rewards: Floats,
    ending: Indices,
    initial: int,
    initial_node: int,
    key: int,
    first: int,
    count: int,
    max_steps: int,
    stretches: Indices,
    log: Indices,
    /,
) -> tuple[Indices, Indices, Floats]: ...
