from pomdpfsc.support.arrays import Floats, Indices, Mask

def breadth_first_search(
    start: Indices, target: Indices, sources: Indices, stop: Mask, /
) -> Mask: ...
def row_means(
    row_start: Indices, successor: Indices, chance: Floats, values: Floats, /
) -> Floats: ...
def sums_by_place(place: Indices, values: Floats, size: int, /) -> Floats: ...
def merge_rows(
    row_start: Indices, successor: Indices, chance: Floats, /
) -> tuple[Indices, Indices, Indices]: ...
def explore_pairs(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    stop: Mask,
    table: Indices,
    serving: Indices,
    entry_start: Indices,
    action: Indices,
    next_node: Indices,
    initial: int,
    initial_node: int,
    /,
) -> tuple[Indices, Indices, Indices]: ...
