"""The kinds of scenario. A new one is a `Domain` and a line of this table."""

from typing import TYPE_CHECKING, Any

from pomdpfsc.support.deferred import Deferred, DeferredTable

if TYPE_CHECKING:
    from pomdpfsc.domains.protocol import Domain

# A run imports only its own kind. All of them would take a fifth of a small run's time.
DOMAINS: "DeferredTable[type[Domain[Any]]]" = DeferredTable(
    satellite=Deferred("pomdpfsc.domains.satellite:Satellite"),
    maze=Deferred("pomdpfsc.domains.maze:Maze"),
    drone=Deferred("pomdpfsc.domains.drone:Drone"),
    network=Deferred("pomdpfsc.domains.network:Network"),
    custom=Deferred("pomdpfsc.domains.custom:Custom"),
    file=Deferred("pomdpfsc.domains.file:FileDomain"),
)
