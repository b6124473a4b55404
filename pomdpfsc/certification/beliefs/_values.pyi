from pomdpfsc.analysis.belief_space import Layout
from pomdpfsc.certification.beliefs.points import Moves, Points
from pomdpfsc.support.arrays import Floats, Indices

def gauss_seidel(
    points: Points, moves: Moves, order: Indices, margin: float, shrink: float, /
) -> float: ...
def flows(
    points: Points, moves: Moves, source: Floats, tie: float, least: float, passes: int, /
) -> tuple[Floats, int]: ...
def refresh_savings(layout: Layout, points: Points, /) -> None: ...
