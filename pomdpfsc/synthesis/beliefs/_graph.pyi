from pomdpfsc.analysis.belief_space import Layout
from pomdpfsc.support.arrays import Floats, Indices
from pomdpfsc.synthesis.beliefs.graph import PolicyGraph

PAGE: int

def build_chain(
    layout: Layout, graph: PolicyGraph, /
) -> tuple[Indices, Indices, Floats, Floats, int]: ...
def colours(
    edge_start: Indices, observation: Indices, target: Indices, observations: int, /
) -> Indices: ...
