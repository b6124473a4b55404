"""The search over starts for parameter values, whatever the method."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from pomdpfsc.analysis.parametric import ParametricChecker
from pomdpfsc.analysis.region import Region
from pomdpfsc.backends import solver_for
from pomdpfsc.certification.bounds import rules_out
from pomdpfsc.certification.lifting.bound import Lifting
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transformations.complement import leaves_small_risk
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from pomdpfsc.synthesis.controllers.ranking import LARGEST, MARGIN, closes_the_gap
from pomdpfsc.synthesis.methods import METHODS, Descent
from pomdpfsc.synthesis.monitor import PATIENCE_S, Monitor
from pomdpfsc.synthesis.parameters.reduction import reduced
from pomdpfsc.synthesis.parameters.task import ParameterTask
from pomdpfsc.synthesis.parameters.tuning import TUNING
from pomdpfsc.synthesis.scp import SMOOTHING


@dataclass(frozen=True, eq=False)
class FoundPoint:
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
    if model.is_rational and not method.takes_quotients:
        able = " or ".join(name for name, each in METHODS.items() if each.takes_quotients)
        cause = f"{settings.method} cannot take this model, whose functions divide by a parameter"
        raise InputError(cause, f"Use --method {able}.")
    if not (method.takes_polynomials or model.functions.is_affine):
        able = " or ".join(name for name, each in METHODS.items() if each.takes_polynomials)
        cause = f"{settings.method} needs affine functions, and this model has polynomials"
        raise InputError(cause, f"Use --method {able}.")
    if method.needs and (settings.backend or not method.solver_is_optional):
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
        self._method = METHODS[settings.method]
        if self._method.reduces_model:
            seconds = min(monitor.seconds_left * TUNING.reduction_share, PATIENCE_S)
            model, specification = reduced(
                model, specification, limits, seconds, monitor.stop.is_set
            )
        checker = ParametricChecker(model, specification)
        rng = np.random.default_rng(settings.seed)
        self.task = ParameterTask(checker, region, settings, monitor, rng)
        self.specification = specification
        self.monitor = monitor
        self._confirms = confirms
        self._on_best = on_best
        self.bound = specification.best_conceivable
        self._methods: list[str] = [settings.method]

    def run(
        self, start: Floats | None, bound: float | None = None, hands_over: bool = False
    ) -> FoundPoint:
        """`bound` is one that is known already. With `hands_over`, a small risk ends the search."""
        self._hands_over = hands_over
        task, monitor = self.task, self.monitor
        point = task.region.centre
        if start is not None:
            point = task.region.toward(point, start)
        self.best = task.checker.check(point)
        monitor.report(self.best.value, 0, True)
        if bound is not None:
            self.bound = bound
        if not task.checker.live.any():  # The graph alone gives the value, at every point.
            self.bound = self.best.value
        elif task.region.size:
            self._search(point, needs_bound=bound is None)
        else:
            self._lift(with_lp=False)
        return FoundPoint(self.best.point, self.bound, self._methods, self._is_infeasible())

    def _search(self, start: Floats, needs_bound: bool) -> None:
        task, monitor = self.task, self.monitor
        if not monitor.has_budget:
            monitor.end_within(PATIENCE_S)
        # With --first, the LPs of the tighter bound wait for a descent that may spare them.
        postpones_lp = task.settings.first and len(task.region.rows) > 0
        is_flat = task.checker.cooperates or self.best.cycle is not None
        sampling_rounds = TUNING.sampling_rounds if is_flat or task.region.may_have_poles else 0
        for attempt, (name, steps) in enumerate(self._attempts(start, sampling_rounds)):
            if needs_bound and (attempt == 0 or self.best.cycle is None):
                with_lp = attempt > 0 or not postpones_lp
                self._lift(with_lp)
                needs_bound = not with_lp or self.best.cycle is not None
            if self.specification.threshold is not None and self._is_infeasible():
                monitor.end_within(0 if attempt else TUNING.infeasible_s)
            if self._follow(name, steps):
                break
            if attempt < sampling_rounds:
                continue
            if self._method.is_global or (not monitor.has_budget and self._is_enough()):
                break
        if needs_bound and is_flat and self.best.cycle is None:
            self._lift(with_lp=False)

    def _lift(self, with_lp: bool) -> None:
        if self.monitor.seconds_left > 0 and not self.monitor.stop.is_set():
            seconds = min(TUNING.bound_s, self.monitor.seconds_left * TUNING.bound_share)
            stop, troubles = self.monitor.stop, self.monitor.troubles
            found = Lifting(self.task.checker, with_lp, seconds, stop, troubles).bound(self.best)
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
            self.monitor.end_within(TUNING.cycling_s)
            return False
        if self._is_met():
            return True
        if self._is_tied():
            self.monitor.end_within(max(TUNING.tied_s, self.monitor.seconds))
        return False

    def _is_tied(self) -> bool:
        """A value that only the margin of the region keeps from the threshold counts too."""
        threshold = self.specification.threshold
        assert threshold is not None
        room = abs(threshold)
        if self.specification.reward is None:
            room = min(room, 1 - room)
        rounding = MARGIN * abs(threshold)
        is_near = abs(self.best.value - threshold) <= TUNING.tie_tolerance * room + rounding
        return is_near or abs(self.bound - threshold) <= rounding

    def _while_finite(self, steps: Descent, start: Floats) -> Descent:
        """A method's steps, as far as the values are finite and so have a gradient."""
        checker = self.task.checker
        with closing(steps):
            if checker.may_cycle and (checked := checker.check(start)).cycle is not None:
                yield checked
                return
            for checked in steps:
                yield checked
                if checked.cycle is not None and self._method.needs_gradient:
                    return

    def _descent(self, start: Floats) -> Descent:
        return self._while_finite(self._method.run(self.task, start), start)

    def _sample(self) -> Descent:
        """Random points, and a descent from the best one if it is the best so far."""
        before = self.best
        for _ in range(TUNING.sample_size):
            yield self.task.checker.check(self._random_point(), self.best)
        if self.best is not before:
            yield from self._descent(self.best.point)

    def _attempts(self, start: Floats, sampling_rounds: int) -> Iterator[tuple[str, Descent]]:
        """Descents without end, each with the name of its method."""
        task, name = self.task, self.task.settings.method
        yield name, self._descent(start)
        for _ in range(sampling_rounds):
            yield name, self._sample()
        run_smoothed = self._method.run_smoothed
        if run_smoothed is None:
            while True:
                yield name, self._descent(task.region.random_point(task.rng))
        centre = task.region.centre
        for weights in SMOOTHING[1:]:
            yield name, self._while_finite(run_smoothed(task, centre, weights), centre)
        other = None if task.checker.model.is_chain else self._method.hands_over_to
        if other and task.checker.model.is_rational and not METHODS[other].takes_quotients:
            other = None
        for restart in count(1):
            if other and restart % TUNING.handover_period == 0 and self.best.cycle is None:
                yield other, self._handover(other)
            point, weights = self._restart(restart)
            yield name, self._while_finite(run_smoothed(task, point, weights), point)

    def _random_point(self) -> Floats:
        rng = self.task.rng
        return self.task.region.random_point(rng, rng.choice(TUNING.concentrations))

    def _restart(self, number: int) -> tuple[Floats, tuple[float, ...]]:
        """A start and its smoothing: in turn near the incumbent, near the centre, and anywhere."""
        region, rng = self.task.region, self.task.rng
        point = self._random_point()
        weights = SMOOTHING[rng.integers(len(SMOOTHING))]
        if number % 3 == 1:
            point = self._perturbed_toward(point)
        elif number % 3 == 2:
            point = region.centre + TUNING.central_radius * (point - region.centre)
            weights = (rng.lognormal(0, TUNING.smoothing_sigma),)
        return region.toward(region.centre, point), weights

    def _perturbed_toward(self, target: Floats) -> Floats:
        """The incumbent, with some blocks of parameters moved well toward the target."""
        region, rng = self.task.region, self.task.rng
        is_picked = rng.random(region.size) < rng.choice(TUNING.perturbed_shares)
        further = np.where(is_picked[region.block], TUNING.further_perturbation * rng.random(), 0.0)
        share = TUNING.least_perturbation + further
        return self.best.point + share * (target - self.best.point)

    def _handover(self, name: str) -> Descent:
        """The full LP sees all schedulers at once, and so more ties than cuts can hold."""
        with closing(METHODS[name].run(self.task, self.best.point)) as steps:
            yield from islice(steps, TUNING.handover_steps)

    def _follow(self, name: str, steps: Descent) -> bool:
        """Take a descent's steps. Returns whether the whole search is over."""
        with closing(steps):
            while not self._is_over():
                checked = next(steps, None)
                self.monitor.iterations += 1
                if checked is None:
                    return False
                improved = checked.score > self.best.score
                if improved:
                    self.best = checked
                    if name not in self._methods:
                        self._methods.append(name)
                self.monitor.report(self.best.value, 0, improved)
                self._on_best(self.best.point)
        return True

    def _is_met(self) -> bool:
        if self.specification.threshold is None:
            return True
        margin = MARGIN * min(abs(self.best.value), LARGEST)
        inside = self.best.value - self.specification.sign * margin
        return self.specification.is_met_by(inside) and self._confirms(self.best.point)

    def _is_over(self) -> bool:
        if self.monitor.is_over or closes_the_gap(self.specification, self.best.value, self.bound):
            return True
        if self._hands_over and leaves_small_risk(self.specification, self.best.value, self.bound):
            return True
        return (
            self.task.settings.first and self.specification.threshold is not None and self._is_met()
        )
