"""From properties to specifications: formulas become labels; discounts and step bounds, states."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.formats.properties.parser import Property
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem.horizons import with_horizons
from pomdpfsc.support.arrays import Floats, Mask, group_sums
from pomdpfsc.support.errors import InputError, listing, suggestion
from pomdpfsc.support.limits import Limits

Specifications = tuple[Specification, ...]


def resolve_pomdp(
    pomdp: Pomdp, properties: Sequence[Property], limits: Limits, best_scheduler: bool | None
) -> tuple[Pomdp, Specifications]:
    """`best_scheduler` is the option of that name, or None if it is not given."""
    if best_scheduler:
        raise InputError(
            "best_scheduler is for parametric MDPs, and this model has no parameters",
            "Remove it: without parameters, the best controller is sought anyway.",
        )
    _check_constraints(properties)
    _check_quantifiers(pomdp, properties)
    timed = with_horizons(pomdp, properties, limits)
    pomdp, step = timed.pomdp, timed.step

    labels, rewards, specifications = dict(pomdp.labels), dict(pomdp.rewards), []
    for i, (each, over) in enumerate(zip(properties, timed.over, strict=True)):
        specification = _specification(i, each, pomdp.rewards)
        if pomdp.transitions.interval is not None:
            specification = replace(specification, best_case=each.is_best_case)
        goal, avoid = each.targets(pomdp.labels, pomdp.states)
        if each.reward is not None and each.steps is not None:
            # The reward of the first steps is the reward until a state after them.
            goal = over | (step == each.steps)
        elif each.discount is not None:
            goal = _spent(pomdp, specification.reward or "") if specification.total else over
        else:
            counts = ~over if each.steps is None else ~over & (step <= each.steps)
            counts[pomdp.initial] &= not pomdp.draws_start
            goal, avoid = goal & counts, avoid & counts
        labels |= {specification.goal: goal, specification.avoid: avoid}
        if timed.weights is not None:
            specification, weighted = _weighted(pomdp, specification, properties, i, timed.weights)
            rewards |= weighted
        specifications.append(specification)
    return replace(pomdp, labels=labels, rewards=rewards), tuple(specifications)


def _weighted(
    pomdp: Pomdp,
    specification: Specification,
    properties: Sequence[Property],
    number: int,
    weights: Sequence[Floats],
) -> tuple[Specification, dict[str, Floats]]:
    """All rewards get the objective's weights. A constraint with others gets a copy of its own."""
    weight, discount = weights[number], properties[number].step_weight
    if number == 0:
        return specification, {name: weight * reward for name, reward in pomdp.rewards.items()}
    if specification.reward is None or discount == properties[0].step_weight:
        return specification, {}
    name = f"{specification.reward} (discount {float(discount)!r})"
    return replace(specification, reward=name), {name: weight * pomdp.rewards[specification.reward]}


def resolve_parametric(
    model: ParametricModel, properties: Sequence[Property], best_scheduler: bool | None
) -> tuple[ParametricModel, Specifications]:
    """`best_scheduler` is the option of that name, or None if it is not given."""
    _check_constraints(properties)
    if not properties:
        return model, ()
    only, *others = properties
    if others or only.steps is not None or only.discount is not None:
        raise InputError(
            "constraints, step bounds and discounts are not supported for parametric models",
            "Give one unbounded property.",
        )
    _require_direction(only)
    specification = _specification(0, only, model.rewards)
    goal, avoid = only.targets(model.labels, model.states)
    if not model.is_chain:
        is_best = _means_best_scheduler(only, best_scheduler)
        specification = replace(specification, best_scheduler=is_best)
    labels = {**model.labels, specification.goal: goal, specification.avoid: avoid}
    return replace(model, labels=labels), (specification,)


def _specification(number: int, each: Property, rewards: Collection[str]) -> Specification:
    """Its labels start with a quote, which no label of the model does."""
    reward = _reward_name(rewards, each)
    return Specification(
        each.text,
        each.maximize,
        goal=f'"goal {number}',
        avoid=f'"avoid {number}',
        reward=reward,
        safety=each.goal is None and reward is None,
        threshold=None if each.threshold is None else float(each.threshold),
        strict=each.strict,
        total=each.discount == 1,
        written_threshold=each.threshold,
        has_goal=each.discount is None and (reward is None or each.steps is None),
    )


def _check_constraints(properties: Sequence[Property]) -> None:
    for each in properties[1:]:
        if each.threshold is None:
            cause = f"the constraint {each.text} has no bound"
            raise InputError(cause, "Only the objective may ask for max=? or min=?.")


def _check_quantifiers(pomdp: Pomdp, properties: Sequence[Property]) -> None:
    # With only one controller, the best is also the worst.
    has_choices = pomdp.transitions.choices > pomdp.states
    for each in properties:
        if has_choices or pomdp.transitions.interval is not None:
            _require_direction(each)
        if has_choices and each.quantifier not in (None, "max" if each.maximize else "min"):
            raise InputError(
                f"{each.text} asks about every controller, which is not supported",
                f"To find one that meets the bound, remove '{each.quantifier}'.",
            )


def _require_direction(each: Property) -> None:
    if not each.has_direction:
        operator = "P" if each.reward is None else "R"
        remedy = f"Write {operator}max=? or {operator}min=?."
        raise InputError(f"{each.text} has no direction", remedy)


def _means_best_scheduler(each: Property, option: bool | None) -> bool:
    """Before a threshold, min or max names the scheduler. Before =? it directs the parameters."""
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


def _reward_name(rewards: Collection[str], each: Property) -> str | None:
    if each.reward is None or each.reward in rewards:
        return each.reward
    if each.reward:
        hint = suggestion(each.reward, rewards)
        raise InputError(f'the model has no reward structure "{each.reward}"', hint)
    if len(rewards) != 1:
        raise InputError(
            f"the model has {len(rewards)} reward structures: {listing(rewards)}",
            'Name one, as in R{"name"}.' if rewards else "Add one, or ask for a probability.",
        )
    return next(iter(rewards))


def _spent(pomdp: Pomdp, reward: str) -> Mask:
    """The states from which nothing more can be earned. There may be none."""
    earning = group_sums(pomdp.transitions.choice_start, pomdp.rewards[reward] != 0) > 0
    return ~Graph(pomdp.transitions, earning).attractor(earning)[0]
