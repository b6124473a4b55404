"""From properties to specifications: formulas become labels; discounts and step bounds, states."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pomdpfsc.arrays import Mask, group_sums, indices
from pomdpfsc.checking.graph import Graph
from pomdpfsc.errors import InputError, listing, suggestion
from pomdpfsc.formats.properties import Property
from pomdpfsc.limits import Limits
from pomdpfsc.model.horizon import discounted, unrolled
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification

Model = Pomdp | ParametricModel


def resolve(
    model: Model, properties: Sequence[Property], limits: Limits
) -> tuple[Model, tuple[Specification, ...]]:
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
        safety = each.goal is None and reward is None
        specifications.append(
            Specification(
                each.text, each.maximize, *keys, reward, safety, each.threshold, each.strict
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
    for each in properties:
        if each.quantifier not in (None, "max" if each.maximize else "min"):
            raise InputError(
                f"{each.text} asks about every controller, which is not supported",
                f"To find one that meets the bound, remove '{each.quantifier}'.",
            )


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
    """Without a discount, a run is over once it can earn nothing more."""
    earning = group_sums(pomdp.transitions.choice_start, pomdp.rewards[reward] != 0) > 0
    spent = ~Graph(pomdp.transitions, earning).attractor(earning)[0]
    if not spent.any():
        raise InputError("with a discount of 1, the rewards never end", "Use a discount below 1.")
    return spent
