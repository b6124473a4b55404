"""The kinds of scenario. A new one is a `Domain` and a line of this table."""

from typing import Any

from pomdpfsc.domains.custom import Custom
from pomdpfsc.domains.drone import Drone
from pomdpfsc.domains.file import FileDomain
from pomdpfsc.domains.maze import Maze
from pomdpfsc.domains.network import Network
from pomdpfsc.domains.protocol import Domain
from pomdpfsc.domains.satellite import Satellite

DOMAINS: dict[str, type[Domain[Any]]] = {
    "satellite": Satellite,
    "maze": Maze,
    "drone": Drone,
    "network": Network,
    "custom": Custom,
    "file": FileDomain,
}
