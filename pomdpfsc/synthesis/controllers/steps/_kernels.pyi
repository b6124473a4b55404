from pomdpfsc.support.arrays import Floats, Indices, Mask
from pomdpfsc.synthesis.controllers.steps.growth import Lookahead

def best_backups(ahead: Lookahead, current: Floats, /) -> tuple[Floats, Indices]: ...
def place_backups(
    ahead: Lookahead,
    gain: Floats,
    order: Indices,
    best_action: Indices,
    free: Mask,
    least_share: float,
    /,
) -> tuple[Indices, Indices]: ...
def sorted_step(
    theta: Floats,
    gradient: Floats,
    block_start: Indices,
    delta: float,
    share: Floats,
    shift: float,
    least: float,
    /,
) -> Floats: ...
def positive_entries(
    theta: Floats, block_start: Indices, nodes: int, /
) -> tuple[Indices, Indices, Indices, Floats]: ...
