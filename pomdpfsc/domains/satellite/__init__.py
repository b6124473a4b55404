"""A spacecraft that moves between natural motion trajectories to avoid objects for one orbit."""

from pomdpfsc.domains.satellite.compiler import compile_pomdp, state_name
from pomdpfsc.domains.satellite.mission import explanations
from pomdpfsc.domains.satellite.picture import picture
from pomdpfsc.domains.satellite.schema import Scenario

__all__ = ["Scenario", "compile_pomdp", "explanations", "picture", "state_name"]
