from dataclasses import asdict

from pomdpfsc.synthesis.controllers.steps.moves import MOVES
from pomdpfsc.synthesis.controllers.tuning import TUNING


def test_every_move_has_a_credit():
    assert set(asdict(TUNING.incumbent_credits)) == set(MOVES)
