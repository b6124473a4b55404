"""What a simulator needs to use a controller: from NMT and time to observation, and on to burns."""

from dataclasses import dataclass

from pomdpfsc.domains.satellite.compiler import observation_name
from pomdpfsc.domains.satellite.geometry import Geometry
from pomdpfsc.domains.satellite.schema import Scenario
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Floats, Indices, indices


@dataclass(frozen=True, eq=False)
class Guidance:
    """observation[window, nmt] is an index, or -1 where the spacecraft cannot be.

    Leaving NMT i for NMT j at time t takes the burns [1, cos nt, sin nt] @ (leave[i] + arrive[j]):
    the first in the first three components, and `transfer_s` later the second, in m/s.
    """

    mean_motion_rad_s: float
    step_s: float
    steps: int
    window: int
    transfer_s: float
    start: int
    observation: Indices
    leave: Floats
    arrive: Floats


def guidance(scenario: Scenario, pomdp: Pomdp) -> Guidance:
    g = Geometry(scenario)
    number = {each.name: z for z, each in enumerate(pomdp.observations)}
    table = [
        [number.get(observation_name(i, w), -1) for i in range(len(g.nmts))]
        for w in range(g.windows)
    ]
    return Guidance(
        g.orbit.mean_motion_rad_s,
        g.step_s,
        g.steps,
        g.window,
        g.transfer_s,
        g.start,
        indices(table),
        *g.burns,
    )
