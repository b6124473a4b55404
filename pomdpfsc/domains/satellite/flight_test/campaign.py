"""Any number of flights of an exported autopilot, on as many cores as pays."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from time import perf_counter
from types import ModuleType

import numpy as np

from pomdpfsc.domains.satellite.flight_test.batch import Flights
from pomdpfsc.domains.satellite.flight_test.endings import Judged, judged
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.support import isolation

_BATCH = 250
# Starting a worker costs a second or two, so each must get at least this much work.
_WORK_PER_CORE_S = 3.0


@dataclass(frozen=True)
class Campaign:
    """`source` is that of the exported Python module.

    Each batch has its own random numbers, so it does not matter which process flies it.
    """

    scenario: Scenario
    source: str
    flights: int
    seed: int

    def fly(self) -> Judged:
        numbers = range(-(-self.flights // _BATCH))
        began = perf_counter()
        batches = self.fly_batches(numbers[:1])
        rest = numbers[1:]
        left_s = (perf_counter() - began) * len(rest)
        most = min(self.scenario.solver.threads or os.cpu_count() or 1, len(rest))
        cores = max(min(most, int(left_s / _WORK_PER_CORE_S)), 1)
        with ExitStack() as stack:
            workers = [stack.enter_context(isolation.worker("flying")) for _ in range(1, cores)]
            for core, worker in enumerate(workers, 1):
                worker.send(self.fly_batches, rest[core::cores])
            batches |= self.fly_batches(rest[::cores])
            for worker in workers:
                batches |= worker.receive()
        return Judged(*map(np.concatenate, zip(*(batches[i] for i in numbers), strict=True)))

    def fly_batches(self, numbers: Sequence[int]) -> dict[int, Judged]:
        module = ModuleType("autopilot")
        exec(compile(self.source, "<exported controller>", "exec"), vars(module))
        batches = {}
        for number in numbers:
            count = min(_BATCH, self.flights - number * _BATCH)
            random = np.random.default_rng([self.seed, number])
            flights = Flights(self.scenario, module.Autopilot, count, random)
            flights.fly()
            batches[number] = judged(self.scenario, flights, random)
        return batches
