from pomdpfsc.analysis.belief_space import Layout
from pomdpfsc.certification.beliefs.points import Moves, Points, Round

def refine(
    layout: Layout, points: Points, moves: Moves, now: Round, most_work: float, /
) -> tuple[bool, int]: ...
