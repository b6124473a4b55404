"""A controller by a method for parameters, on the chain that unfolds the POMDP with its memory."""

from collections.abc import Callable

from pomdpfsc.model.controller import Controller
from pomdpfsc.model.transformations.unfolding import unfold
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.ranking import Candidate
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.methods import METHODS
from pomdpfsc.synthesis.monitor import Monitor
from pomdpfsc.synthesis.parameters.search import ParameterSearch


def search_unfolded(
    task: ControllerTask,
    monitor: Monitor,
    *,
    memory: int | None,
    start: Controller | None,
    limits: Limits,
    confirms: Callable[[Controller], bool],
    on_best: Callable[[Controller], None],
) -> tuple[Candidate, list[str]]:
    """The best controller, and the methods that improved it."""
    pomdp, settings = task.pomdp, task.settings
    if task.has_constraints or settings.deterministic:
        able = " or ".join(name for name, each in METHODS.items() if each.searches_controllers)
        cause = f"{settings.method} takes neither constraints nor --deterministic"
        raise InputError(cause, f"Use --method {able}.")
    nodes = memory or (start.nodes if start else 1)
    # These methods keep every entry positive, so fatal actions must not be in the chain at all.
    cautious = starts.cautious(pomdp, task.evaluators[0].objective)
    unfolding = unfold(pomdp, nodes, task.stop, limits, cautious)
    local = LocalSearch(task, 0)
    noise = TUNING.unfolding_noise if nodes > 1 else 0.0
    weights = local.rng.lognormal(0, noise, len(unfolding.uniform.action))
    first_point = unfolding.point(start or unfolding.uniform.reweighted(weights))
    search = ParameterSearch(
        unfolding.chain,
        task.specifications[0],
        monitor,
        limits,
        confirms=lambda point: confirms(unfolding.controller(point)),
        on_best=lambda point: on_best(unfolding.controller(point)),
    )
    found = search.run(first_point, task.bound, task.hands_over)
    options = [unfolding.controller(found.point)]
    if start:
        options.append(start)
    finished = [local.finish(local.check(each)) for each in options]
    best = max(finished, key=lambda each: (each.tier, each.score))
    return best, found.methods
