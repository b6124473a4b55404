from pomdpfsc.analysis.controllers.product import Rows, Rules
from pomdpfsc.support.arrays import Floats, Indices, Mask

def build_chain(
    rows: Rows, rules: Rules, chance: Floats, reward: Floats, stop: Mask, serving: Indices, /
) -> tuple[Indices, Indices, Floats, Floats]: ...
def share_values(observation: Indices, serving: Indices, values: Floats, /) -> None: ...
def acyclic_values(
    rows: Rows, rules: Rules, chance: Floats, reward: Floats, order: Indices, values: Floats, /
) -> None: ...
def price(
    rows: Rows,
    rules: Rules,
    chance: Floats,
    reward: Floats,
    order: Indices,
    values: Floats,
    visits: Floats,
    block_start: Indices,
    flow: Floats,
    straying: float,
    follow: bool,
    /,
) -> Floats: ...
def price_memoryless(
    rows: Rows,
    theta: Floats,
    chance: Floats,
    reward: Floats,
    order: Indices,
    values: Floats,
    visits: Floats,
    block_start: Indices,
    straying: float,
    /,
) -> Floats: ...
def q_values(rows: Rows, chance: Floats, reward: Floats, values: Floats, /) -> Floats: ...
def gauss_seidel_values(
    rows: Rows,
    chance: Floats,
    order: Indices,
    block_start: Indices,
    theta: Floats,
    reward: Floats,
    visits: Floats,
    values: Floats,
    /,
) -> Floats: ...
def gauss_seidel_visits(
    rows: Rows,
    chance: Floats,
    order: Indices,
    block_start: Indices,
    theta: Floats,
    initial: int,
    visits: Floats,
    inflow: Floats,
    /,
) -> None: ...
