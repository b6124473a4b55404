"""A spacecraft that moves between natural motion trajectories to avoid objects."""

from pomdpfsc.domains.satellite.domain import Satellite

__all__ = ["Satellite"]
