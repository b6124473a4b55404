from pomdpfsc.analysis.belief_space import Beliefs, Layout
from pomdpfsc.support.arrays import Floats, Indices, Mask
from pomdpfsc.synthesis.beliefs.graph import Pages, PolicyGraph

class Scratch:
    work: float
    @property
    def most_edges(self) -> int: ...
    def __init__(self, layout: Layout) -> None: ...

class Guide:
    def __init__(self, q_values: Floats, action: Indices) -> None: ...

def file_all(pages: Pages, graph: PolicyGraph, nodes: Indices, /) -> None: ...
def values_at(
    layout: Layout, graph: PolicyGraph, pages: Pages, scratch: Scratch, beliefs: Beliefs, /
) -> Floats: ...
def back_up(
    layout: Layout,
    guide: Guide,
    graph: PolicyGraph,
    pages: Pages,
    scratch: Scratch,
    beliefs: Beliefs,
    left: int,
    gain: float,
    least: float,
    until: float,
    most: int,
    /,
) -> int: ...
def trials(
    layout: Layout,
    guide: Guide,
    graph: PolicyGraph,
    pages: Pages,
    scratch: Scratch,
    key: int,
    policies: Indices,
    straying: Floats,
    depth: int,
    least_survival: float,
    least: float,
    /,
) -> tuple[Indices, Indices, Indices, Floats]: ...
def rivals(
    graph: PolicyGraph, pages: Pages, scratch: Scratch, nodes: Indices, share: float, /
) -> tuple[Indices, Floats]: ...
def improvements(
    layout: Layout,
    guide: Guide,
    graph: PolicyGraph,
    pages: Pages,
    scratch: Scratch,
    share: float,
    /,
) -> Floats: ...
def close(
    layout: Layout,
    graph: PolicyGraph,
    pages: Pages,
    kept: Pages,
    scratch: Scratch,
    is_faithful: bool,
    tolerance: float,
    most: int,
    share: float,
    /,
) -> tuple[Mask, Indices, int]: ...
def close_by_visits(
    layout: Layout,
    graph: PolicyGraph,
    pages: Pages,
    kept: Pages,
    scratch: Scratch,
    tolerance: float,
    most: int,
    share: float,
    growth: float,
    least_flow: float,
    most_steps: int,
    /,
) -> tuple[Mask, Indices, int]: ...
def edge_masses(layout: Layout, graph: PolicyGraph, scratch: Scratch, /) -> Floats: ...
