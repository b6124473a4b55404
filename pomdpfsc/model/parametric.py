"""Markov chains and MDPs whose probabilities and rewards are functions of parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pomdpfsc.model.functions import Functions
from pomdpfsc.model.rational import RationalFunctions
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class ParametricModel:
    """`graph` gives the structure; its entry e has the probability functions[function[e]].

    `rewards` holds a function for each choice. Parameter i lies in [lower[i], upper[i]].
    """

    graph: Transitions
    function: Indices
    functions: Functions | RationalFunctions
    initial: int
    labels: Mapping[str, Mask]
    rewards: Mapping[str, Indices]
    names: tuple[str, ...]
    lower: Floats
    upper: Floats

    @property
    def states(self) -> int:
        return self.graph.states

    @property
    def is_chain(self) -> bool:
        return self.graph.choices == self.graph.states

    @property
    def is_rational(self) -> bool:
        """Whether some function divides by a parameter."""
        return isinstance(self.functions, RationalFunctions)

    def instantiated(self, point: Floats) -> tuple[Transitions, dict[str, Floats]]:
        """Probabilities and rewards at a point. One that divides by zero there is NaN."""
        values = self.functions.exactly_at(point)
        rewards = {name: values[function] for name, function in self.rewards.items()}
        return replace(self.graph, probability=values[self.function]), rewards
