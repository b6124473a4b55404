"""One simulated run."""

from dataclasses import dataclass

from pomdpfsc.support.arrays import Indices


@dataclass(frozen=True, eq=False)
class Trace:
    """Step i takes action[i] in state[i] and node[i]. There is one more state than actions.

    `outcome` is goal, avoid, stuck (no goal or avoid state can be reached any more) or cut_off.
    For a specification that has no goal, it is ended in place of goal.
    """

    state: Indices
    node: Indices
    action: Indices
    outcome: str
