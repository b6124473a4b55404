"""What every method for parametric models is given."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.parametric import ParametricChecker
from pomdpfsc.analysis.region import Region
from pomdpfsc.backends import Kind
from pomdpfsc.backends.isolated import IsolatedSolver
from pomdpfsc.domains.settings import Settings
from pomdpfsc.synthesis.monitor import Monitor


@dataclass(frozen=True, eq=False)
class ParameterTask:
    checker: ParametricChecker
    region: Region
    settings: Settings
    monitor: Monitor
    rng: np.random.Generator

    @property
    def floor(self) -> float | None:
        """The threshold, signed like the values."""
        threshold = self.checker.specification.threshold
        return None if threshold is None else self.checker.sign * threshold

    def solver(self, kind: Kind) -> IsolatedSolver:
        return IsolatedSolver(kind, self.settings.backend, self.monitor.stop, self.monitor.troubles)
