"""From properties to specifications: formulas become labels; discounts and step bounds, states."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.formats.properties.parser import Property
from pomdpfsc.model.horizon import discounted, unrolled
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Mask, group_sums, indices
from pomdpfsc.support.errors import InputError, listing, suggestion
from pomdpfsc.support.limits import Limits

Model = Pomdp | ParametricModel


def resolve(
    model: Model, properties: Sequence[Property], limits: Limits, best_scheduler: bool | None = None
) -> tuple[Model, tuple[Specification, ...]]:
    """`best_scheduler` is the option of that name, or None if it is not given."""
    if best_scheduler and isinstance(model, Pomdp):
        raise InputError(
            "best_scheduler is for parametric MDPs, and this model has no parameters",
            "Remove it: without parameters, the best controller is sought anyway.",
        )
    _check_combination(model, properties)
    bounds = [each.steps for each in properties if each.steps is not None]
    step, end = indices(np.zeros(model.states)), None
    if isinstance(model, Pomdp) and bounds:
        goes_on = len(bounds) < len(properties)
        model, step = unrolled(model, max(bounds) + goes_on, goes_on, limits)
    discount = properties[0].discount if properties else None
    if isinstance(model, Pomdp) and discount is not None and discount < 1:
        model, end = discounted(model, discount)

    labels, specifications = dict(model.labels), []
    for i, each in enumerate(properties):
        reward = _reward_name(model, each)
        goal, avoid = each.targets(model.labels, model.states)
        if isinstance(model, Pomdp):
            if discount is not None:
                goal = _spent(model, reward or "") if end is None else end
            elif model.draws_start:
                goal, avoid = goal.copy(), avoid.copy()
                goal[model.initial] = avoid[model.initial] = False
        if each.steps is not None:
            goal, avoid = goal & (step <= each.steps), avoid & (step <= each.steps)
        keys = f'"goal {i}', f'"avoid {i}'
        labels |= dict(zip(keys, (goal, avoid), strict=True))
        specifications.append(
            Specification(
                each.text,
                each.maximize,
                *keys,
                reward,
                safety=each.goal is None and reward is None,
                threshold=None if each.threshold is None else float(each.threshold),
                strict=each.strict,
                total=discount == 1,
                best_scheduler=_means_best_scheduler(model, each, best_scheduler),
                written_threshold=each.threshold,
            )
        )
    return replace(model, labels=labels), tuple(specifications)


def _check_combination(model: Model, properties: Sequence[Property]) -> None:
    for each in properties[1:]:
        if each.threshold is None:
            cause = f"the constraint {each.text} has no bound"
            raise InputError(cause, "Only the first property may ask for max=? or min=?.")
        if each.discount != properties[0].discount:
            raise InputError("the properties differ in their discount", "Give all the same one.")
    if isinstance(model, ParametricModel):
        if len(properties) > 1 or any((p.steps, p.discount) != (None, None) for p in properties):
            raise InputError(
                "constraints, step bounds and discounts are not supported for parametric models",
                "Give one unbounded property.",
            )
        return
    if model.transitions.choices == model.states:
        return  # With only one controller, the best is also the worst.
    for each in properties:
        if each.quantifier not in (None, "max" if each.maximize else "min"):
            raise InputError(
                f"{each.text} asks about every controller, which is not supported",
                f"To find one that meets the bound, remove '{each.quantifier}'.",
            )


def _means_best_scheduler(model: Model, each: Property, option: bool | None) -> bool:
    """Before a threshold, min or max names the scheduler. Before =? it directs the parameters."""
    if isinstance(model, Pomdp) or model.is_chain:
        return False
    if each.threshold is None or each.quantifier is None:
        return bool(option)
    written = (each.quantifier == "max") == each.maximize
    if option not in (None, written):
        raise InputError(
            f"{each.text} is about the {'best' if written else 'worst'} scheduler, "
            f"but best_scheduler is {str(option).lower()}",
            f"Remove either '{each.quantifier}' or best_scheduler.",
        )
    return written


def _reward_name(model: Model, each: Property) -> str | None:
    if each.reward is None or each.reward in model.rewards:
        return each.reward
    if each.reward:
        hint = suggestion(each.reward, model.rewards)
        raise InputError(f'the model has no reward structure "{each.reward}"', hint)
    if len(model.rewards) != 1:
        raise InputError(
            f"the model has {len(model.rewards)} reward structures: {listing(model.rewards)}",
            'Name one, as in R{"name"}.' if model.rewards else "Add one, or ask for a probability.",
        )
    return next(iter(model.rewards))


def _spent(pomdp: Pomdp, reward: str) -> Mask:
    """The states from which nothing more can be earned. There may be none."""
    earning = group_sums(pomdp.transitions.choice_start, pomdp.rewards[reward] != 0) > 0
    return ~Graph(pomdp.transitions, earning).attractor(earning)[0]
