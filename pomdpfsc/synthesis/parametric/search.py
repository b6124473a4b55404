"""The search over starts for parameter values, whatever the method."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from typing import cast

import numpy as np

from pomdpfsc.arrays import Floats
from pomdpfsc.checking.bounds import rules_out, trivial_bound
from pomdpfsc.checking.parametric import CheckedPoint, ParametricChecker
from pomdpfsc.errors import InputError
from pomdpfsc.limits import Limits
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.specification import Specification
from pomdpfsc.synthesis.backends import solver_for
from pomdpfsc.synthesis.monitor import PATIENCE_S, Monitor
from pomdpfsc.synthesis.parametric import METHODS, condensed
from pomdpfsc.synthesis.parametric.lifting import Lifting
from pomdpfsc.synthesis.parametric.reduction import reduced
from pomdpfsc.synthesis.parametric.region import Region
from pomdpfsc.synthesis.parametric.task import Task
from pomdpfsc.synthesis.ranking import MARGIN, closes_the_gap
from pomdpfsc.synthesis.scp import SMOOTHING

_BOUND_S = 5.0
# What is still spent on a good result once the threshold is known to be out of reach.
_CONSOLATION_S = 0.5
_HANDOVER_STEPS = 30


@dataclass(frozen=True, eq=False)
class Found:
    """`methods` are those that improved the result, in order."""

    point: Floats
    bound: float
    methods: list[str]


def _require_fit(model: ParametricModel, monitor: Monitor) -> None:
    settings = monitor.settings
    method = METHODS[settings.method]
    if not (method.takes_polynomials or model.functions.is_affine):
        able = " or ".join(name for name, each in METHODS.items() if each.takes_polynomials)
        cause = f"{settings.method} needs affine functions, and this model has polynomials"
        raise InputError(cause, f"Use --method {able}.")
    if method.needs and (settings.backend or settings.method != "scp"):
        solver_for(method.needs, settings.backend)


class ParameterSearch:
    """`confirms(point)` asks Storm whether the threshold is met."""

    def __init__(
        self,
        model: ParametricModel,
        specification: Specification,
        monitor: Monitor,
        limits: Limits,
        confirms: Callable[[Floats], bool],
        on_best: Callable[[Floats], None],
    ) -> None:
        _require_fit(model, monitor)
        settings, region = monitor.settings, Region(model, monitor.settings.epsilon)
        if settings.method != "scp":
            seconds = min(monitor.seconds_left / 4, PATIENCE_S)
            model, specification = reduced(model, specification, limits, seconds)
        checker, rng = ParametricChecker(model, specification), np.random.default_rng(settings.seed)
        self.task = Task(checker, region, settings, monitor, rng)
        self.specification = specification
        self.monitor = monitor
        self._confirms = confirms
        self._on_best = on_best
        self.bound = trivial_bound(specification)
        self._methods: list[str] = [settings.method]

    def run(self, start: Floats | None, bound: float | None = None) -> Found:
        """`bound` is one that is known already."""
        task, monitor = self.task, self.monitor
        point = (
            task.region.centre if start is None else task.region.toward(task.region.centre, start)
        )
        self.best = task.checker.check(point)
        monitor.report(self.best.value, 0, True)
        if not (task.checker.live.any() and task.region.size):
            return Found(point, self.best.value, self._methods)
        if not monitor.has_budget:
            monitor.end_within(PATIENCE_S)
        self.bound = self.bound if bound is None else bound
        for attempt, (name, steps) in enumerate(self._attempts(point)):
            # With --first, the LPs of the tighter bound wait for a descent that may spare them.
            waits = task.settings.first and len(task.region.rows) > 0
            if bound is None and attempt <= waits:
                lifting = Lifting(task.checker, with_lp=attempt == waits)
                found = lifting.bound(self.best, monitor, min(_BOUND_S, monitor.seconds_left / 3))
                self.bound = min(self.bound, found, key=lambda value: task.checker.sign * value)
            if (
                rules_out(self.specification, self.bound)
                and self.specification.threshold is not None
            ):
                monitor.end_within(0 if attempt else _CONSOLATION_S)
            if self._follow(name, steps) or (not monitor.has_budget and self._is_met()):
                break
            if name == "qcqp":  # It is global, so another start would add nothing.
                break
        return Found(self.best.point, self.bound, self._methods)

    def _attempts(self, start: Floats) -> Iterator[tuple[str, Iterator[CheckedPoint]]]:
        task, name = self.task, self.task.settings.method
        region, rng, run = task.region, task.rng, METHODS[name].run()
        yield name, run(task, start)
        while name != "scp":
            yield name, run(task, region.random_point(rng))
        for spreads in SMOOTHING[1:]:
            yield name, condensed.run(task, region.centre, spreads)
        for attempt in count(1):
            if attempt % 8 == 0 and not task.checker.model.is_chain:
                yield from self._handovers()
            point = region.random_point(rng, rng.choice([0.1, 0.3, 1.0]))
            spreads = SMOOTHING[rng.integers(len(SMOOTHING))]
            if attempt % 3 == 1:  # Keep much of the best point.
                moved = (rng.random(region.size) < rng.choice([0.1, 0.3, 1.0]))[region.block]
                point = self.best.point + (0.02 + 0.7 * moved * rng.random()) * (
                    point - self.best.point
                )
            elif attempt % 3 == 2:  # Stay near the centre, and smooth by another amount.
                point = region.centre + 0.1 * (point - region.centre)
                spreads = (rng.lognormal(0, 2),)
            yield name, condensed.run(task, region.toward(region.centre, point), spreads)

    def _handovers(self) -> Iterator[tuple[str, Iterator[CheckedPoint]]]:
        """The full LP sees all schedulers at once, and so more ties than cuts can hold."""
        steps = METHODS["scp-full"].run()(self.task, self.best.point)
        yield (
            "scp-full",
            (checked for _, checked in zip(range(_HANDOVER_STEPS), steps, strict=False)),
        )

    def _follow(self, name: str, steps: Iterator[CheckedPoint]) -> bool:
        """Take a descent's steps. Returns whether the whole search is over."""
        with closing(cast(Generator[CheckedPoint, None, None], steps)):
            while not self._is_over():
                checked = next(steps, None)
                self.monitor.iterations += 1
                if checked is None:
                    return False
                improved = checked.score > self.best.score
                if improved:
                    self.best = checked
                    self._methods += [] if name in self._methods else [name]
                self.monitor.report(self.best.value, 0, improved)
                self._on_best(self.best.point)
        return True

    def _is_met(self) -> bool:
        if self.specification.threshold is None:
            return True
        inside = self.best.value - self.specification.sign * MARGIN * min(
            abs(self.best.value), 1e300
        )
        return self.specification.is_met_by(inside) and self._confirms(self.best.point)

    def _is_over(self) -> bool:
        if self.monitor.is_over or closes_the_gap(self.specification, self.best.value, self.bound):
            return True
        return (
            self.task.settings.first and self.specification.threshold is not None and self._is_met()
        )
