"""Values and gradients of a noisy model, computed with its dynamics and its sensor apart."""

from dataclasses import replace

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import (
    Evaluation,
    Evaluator,
    Linearisation,
    block_starts,
)
from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Floats, Indices

# The choice, the move and the reading.
_STAGES = 3


def fastest_evaluator(pomdp: Pomdp, objective: Objective, is_stiff: bool = False) -> Evaluator:
    """One that works on the smaller form of the model."""
    staged = pomdp.in_stages
    if staged is None:
        return Evaluator(pomdp, objective, is_stiff=is_stiff)
    stop = np.pad(objective.stop, (0, staged.states - pomdp.states))
    order, _ = Graph(staged.transitions, stop).order
    return _StagedEvaluator(pomdp, objective, 0.0, is_stiff, order)


class _EvaluatorOfStages(Evaluator):
    """Its model is in stages, so its last observation is that of the states within a step."""

    def _spread(self, mass: float, nodes: int) -> Floats:
        """A controller has no say within a step, so those states get none of it."""
        decides = self.pomdp.observation < len(self.pomdp.observations) - 1
        return np.outer(decides, np.full(nodes, mass / (decides.sum() * nodes)))


class _StagedEvaluator(Evaluator):
    """It checks the model in stages, whose states have this `order`, and cuts the answers."""

    def __init__(
        self, pomdp: Pomdp, objective: Objective, leak: float, is_stiff: bool, order: Indices
    ) -> None:
        super().__init__(pomdp, objective, leak, is_stiff)
        staged = pomdp.in_stages
        assert staged is not None
        added = 0, staged.states - pomdp.states
        padded = replace(
            objective,
            stop=np.pad(objective.stop, added),
            doomed=np.pad(objective.doomed, added),
            terminal=np.pad(objective.terminal, added),
            reward=np.pad(objective.reward, added) if len(objective.reward) else objective.reward,
            order=order,
        )
        self._inner = _EvaluatorOfStages(staged, padded, leak / _STAGES, is_stiff)

    def changed(self, objective: Objective | None = None, leak: float = 0.0) -> Evaluator:
        order = self._inner.objective.order
        return _StagedEvaluator(self.pomdp, objective or self.objective, leak, self.is_stiff, order)

    def evaluate(self, controller: Controller, near: Evaluation | None = None) -> Evaluation:
        staged = self._inner.evaluate(controller.in_stages(), near and near.staged)
        return replace(
            staged,
            controller=controller,
            values=staged.values[: self.pomdp.states],
            chance=self.pomdp.transitions.probability[None],
            staged=staged,
        )

    def q_values(self, evaluation: Evaluation) -> Floats:
        assert evaluation.staged is not None
        return self._inner.q_values(evaluation.staged)[: self.pomdp.transitions.choices]

    def linearise(
        self,
        evaluation: Evaluation,
        near: Linearisation | None = None,
        straying: float = 0.0,
        smoothing: float = 0.0,
    ) -> Linearisation:
        assert evaluation.staged is not None
        staged = self._inner.linearise(evaluation.staged, near and near.staged, straying, smoothing)
        size, states = block_starts(self.pomdp, evaluation.controller)[-1], self.pomdp.states
        return Linearisation(
            gradient=staged.gradient[:size],
            visits=staged.visits[:states],
            strayed=staged.strayed[:states],
            work=staged.work,
            staged=staged,
        )
