"""The task without intervals, whose controllers are quick to find and start the robust search."""

import math
from dataclasses import replace

from pomdpfsc.support.predicates import never
from pomdpfsc.synthesis.controllers.preparation import prepare
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.monitor import Monitor


def nominal_task(task: ControllerTask, monitor: Monitor) -> tuple[ControllerTask, Monitor] | None:
    """Its monitor has a share of the budget, and tells nobody. None if that share is nothing."""
    settings, share = task.settings, TUNING.nominal_share
    budget: dict[str, float] = {}
    if settings.time_limit:
        budget["time_limit"] = share * settings.time_limit
    if settings.iterations:
        budget["iterations"] = math.floor(share * monitor.iterations_left)
    if monitor.is_over or not all(budget.values()):
        return None
    # A threshold that the nominal value just meets is missed in the worst case.
    own = Monitor(settings.model_copy(update={**budget, "first": False}), monitor.stop)
    own.end_within(share * monitor.seconds_left)
    pomdp = replace(task.pomdp, transitions=replace(task.pomdp.transitions, interval=None))
    specifications = [replace(each, best_case=False) for each in task.specifications]
    nominal = prepare(pomdp, specifications, own, never).task
    return replace(nominal, is_preliminary=True, proves=None), own
