"""Where a controller's remaining risk or cost arises, and which of its rules matter most."""

from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import Evaluator, block_starts, dense
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats, gather, group_sums, owners


class Attribution(NamedTuple):
    # By state: the chance of deciding there on the step that loses the run, or the expected
    # reward earned there.
    loss: Floats
    # By rule: its expected uses in a run.
    uses: Floats
    # By rule: what choosing its action at random once in a run would lose.
    advantage: Floats


def attribute(pomdp: Pomdp, controller: Controller, specification: Specification) -> Attribution:
    objective, rows = Objective.of(pomdp, specification), pomdp.transitions
    evaluator = Evaluator(pomdp, objective)
    evaluation = evaluator.evaluate(controller)
    linear, blocks = evaluator.linearise(evaluation), block_starts(pomdp, controller)
    state, node = np.nonzero(linear.visits * ~objective.stop[:, None])
    visits, rule = linear.visits[state, node], controller.table[pomdp.observation[state], node]

    if specification.reward is not None:
        by_choice = pomdp.rewards[specification.reward]
    else:
        lost = objective.stop & (objective.terminal < max(specification.sign, 0))
        by_choice = group_sums(rows.row_start, evaluation.chance[0] * lost[rows.successor])
    spread, entry = gather(controller.entry_start, rule)
    choice = rows.choice_start[state[owners(spread)]] + controller.action[entry]
    loss = np.bincount(
        state,
        visits * group_sums(spread, controller.probability[entry] * by_choice[choice]),
        pomdp.states,
    )

    # A random action is followed by the next node that suits it best.
    by_action = linear.gradient.reshape(-1, controller.nodes).max(1)
    at_random = (
        group_sums(blocks // controller.nodes, by_action)
        / pomdp.action_count[controller.rule_observation]
    )
    advantage = group_sums(blocks, linear.gradient * dense(controller, blocks)) - at_random
    uses = np.bincount(rule, visits, controller.rules).astype(float)
    return Attribution(loss.astype(float), uses, advantage / np.maximum(uses, 1))
