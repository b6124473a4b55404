"""The search over starts for parameter values, whatever the method."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from typing import cast

import numpy as np

from pomdpfsc.analysis.parametric import CheckedPoint, ParametricChecker
from pomdpfsc.certification.bounds import rules_out, trivial_bound
from pomdpfsc.certification.lifting.bound import Lifting
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from pomdpfsc.synthesis.backends import solver_for
from pomdpfsc.synthesis.controllers.ranking import MARGIN, closes_the_gap
from pomdpfsc.synthesis.methods import METHODS
from pomdpfsc.synthesis.monitor import PATIENCE_S, Monitor
from pomdpfsc.synthesis.parameters import condensed
from pomdpfsc.synthesis.parameters.reduction import reduced
from pomdpfsc.synthesis.parameters.region import Region
from pomdpfsc.synthesis.parameters.task import Task
from pomdpfsc.synthesis.scp import SMOOTHING

_BOUND_S = 5.0
# What is still spent on a good result once the threshold is known to be out of reach.
_CONSOLATION_S = 0.5
# And once it is tied with the value or the bound, so that only rounding could still meet it.
_TIE_S, _TIED = 1.0, 1e-5
# And while every point so far has a negative cycle.
_CYCLING_S = 5.0
_HANDOVER_STEPS = 30
# Where a gradient may show no way, this many rounds of random points look for one.
_SURVEYS, _SURVEY_POINTS = 3, 40
_EVENNESS = 0.1, 0.3, 1.0


@dataclass(frozen=True, eq=False)
class Found:
    """`methods` are those that improved the result, in order.

    `is_infeasible` also covers a threshold of 0 or 1 that values approach but never reach, which
    no bound can show.
    """

    point: Floats
    bound: float
    methods: list[str]
    is_infeasible: bool = False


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
        settings = monitor.settings
        region = Region(model, settings.epsilon, lambda: monitor.is_over)
        if settings.method != "scp":
            seconds = min(monitor.seconds_left / 4, PATIENCE_S)
            model, specification = reduced(
                model, specification, limits, seconds, monitor.stop.is_set
            )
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
        self.bound = self.bound if bound is None else bound
        if not task.checker.live.any():  # The graph alone gives the value, at every point.
            self.bound = self.best.value
        elif task.region.size:
            self._search(point, needs_bound=bound is None)
        else:
            self._lift(with_lp=False)
        return Found(self.best.point, self.bound, self._methods, self._is_infeasible())

    def _search(self, start: Floats, needs_bound: bool) -> None:
        task, monitor = self.task, self.monitor
        if not monitor.has_budget:
            monitor.end_within(PATIENCE_S)
        # With --first, the LPs of the tighter bound wait for a descent that may spare them.
        waits = task.settings.first and len(task.region.rows) > 0
        is_flat = task.checker.cooperates or self.best.cycle is not None
        least_attempts = 1 + is_flat * _SURVEYS
        for attempt, (name, steps) in enumerate(self._attempts(start, is_flat)):
            if needs_bound and (attempt == 0 or self.best.cycle is None):
                with_lp = attempt >= waits
                self._lift(with_lp)
                needs_bound = not with_lp or self.best.cycle is not None
            if self.specification.threshold is not None and self._is_infeasible():
                monitor.end_within(0 if attempt else _CONSOLATION_S)
            if self._follow(name, steps):
                break
            if attempt + 1 < least_attempts:
                continue
            if name == "qcqp" or (not monitor.has_budget and self._is_enough()):
                break  # Another start would add nothing to the global qcqp.
        if needs_bound and is_flat and self.best.cycle is None:
            self._lift(with_lp=False)

    def _lift(self, with_lp: bool) -> None:
        if self.monitor.seconds_left > 0 and not self.monitor.stop.is_set():
            seconds = min(_BOUND_S, self.monitor.seconds_left / 3)
            found = Lifting(self.task, with_lp, seconds).bound(self.best)
            self.bound = min(self.bound, found, key=lambda value: self.specification.sign * value)

    def _is_infeasible(self) -> bool:
        specification = self.specification
        if rules_out(specification, self.bound):
            return True
        is_extreme = specification.exact_threshold == int(specification.maximize)
        return is_extreme and self.task.checker.is_never_sure()

    def _is_enough(self) -> bool:
        """Whether a search without a budget can end now. If there is little hope, it ends soon."""
        if self.best.cycle is not None:
            self.monitor.end_within(_CYCLING_S)
            return False
        if self._is_met():
            return True
        if self._is_tied():
            self.monitor.end_within(max(_TIE_S, self.monitor.seconds))
        return False

    def _is_tied(self) -> bool:
        """A value that only the margin of the region keeps from the threshold counts too."""
        threshold = self.specification.threshold
        assert threshold is not None
        room = abs(threshold)
        if self.specification.reward is None:
            room = min(room, 1 - room)
        rounding = MARGIN * abs(threshold)
        is_near = abs(self.best.value - threshold) <= _TIED * room + rounding
        return is_near or abs(self.bound - threshold) <= rounding

    def _descent(self, steps: Iterator[CheckedPoint], start: Floats) -> Iterator[CheckedPoint]:
        """A method's steps, as far as the values are finite and so have a gradient."""
        checker = self.task.checker
        with closing(cast(Generator[CheckedPoint, None, None], steps)):
            if checker.may_cycle and (checked := checker.check(start)).cycle is not None:
                yield checked
                return
            for checked in steps:
                yield checked
                if checked.cycle is not None and self.task.settings.method != "pso":
                    return

    def _survey(self) -> Iterator[CheckedPoint]:
        """Random points, and a descent from the best one if it is the best so far."""
        task, before = self.task, self.best
        for _ in range(_SURVEY_POINTS):
            point = task.region.random_point(task.rng, task.rng.choice(_EVENNESS))
            yield task.checker.check(point, self.best)
        if self.best is not before:
            steps = METHODS[task.settings.method].run(task, self.best.point)
            yield from self._descent(steps, self.best.point)

    def _attempts(
        self, start: Floats, is_flat: bool
    ) -> Iterator[tuple[str, Iterator[CheckedPoint]]]:
        task, name = self.task, self.task.settings.method
        region, rng, run = task.region, task.rng, METHODS[name].run
        yield name, self._descent(run(task, start), start)
        for _ in range(is_flat * _SURVEYS):
            yield name, self._survey()
        while name != "scp":
            point = region.random_point(rng)
            yield name, self._descent(run(task, point), point)
        for spreads in SMOOTHING[1:]:
            yield name, self._descent(condensed.run(task, region.centre, spreads), region.centre)
        for attempt in count(1):
            if attempt % 8 == 0 and not task.checker.model.is_chain and self.best.cycle is None:
                yield from self._handovers()
            point = region.random_point(rng, rng.choice(_EVENNESS))
            spreads = SMOOTHING[rng.integers(len(SMOOTHING))]
            if attempt % 3 == 1:  # Keep much of the best point.
                moved = (rng.random(region.size) < rng.choice([0.1, 0.3, 1.0]))[region.block]
                point = self.best.point + (0.02 + 0.7 * moved * rng.random()) * (
                    point - self.best.point
                )
            elif attempt % 3 == 2:  # Stay near the centre, and smooth by another amount.
                point = region.centre + 0.1 * (point - region.centre)
                spreads = (rng.lognormal(0, 2),)
            point = region.toward(region.centre, point)
            yield name, self._descent(condensed.run(task, point, spreads), point)

    def _handovers(self) -> Iterator[tuple[str, Iterator[CheckedPoint]]]:
        """The full LP sees all schedulers at once, and so more ties than cuts can hold."""
        steps = METHODS["scp-full"].run(self.task, self.best.point)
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
