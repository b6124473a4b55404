"""A result in plain words, for the terminal and the report."""

import math
from collections.abc import Mapping

from pomdpfsc.problem.problem import ModelSizes
from pomdpfsc.results.provenance import is_proved_by_storm, is_without_storm
from pomdpfsc.results.record import (
    CertifiedValue,
    Constraint,
    Failure,
    GivingUp,
    Record,
    SearchRecord,
    SecondCost,
)
from pomdpfsc.simulation.statistics import Estimate
from pomdpfsc.support.display.figures import counted, figure, interval, rounded_out
from pomdpfsc.support.display.sections import Line

_VERDICTS = {
    "satisfied": "The specification is met, and Storm has certified it.",
    "optimized": "Storm has certified the value of the best result found.",
    "not_found": "No result was found that meets the specification. One may still exist.",
    "infeasible": "The specification cannot be met: a bound proved by pomdpfsc rules it out.",
    "uncertified": "The value could not be pinned down in the time allowed, so none is claimed.",
}
_CHECKED = _VERDICTS | {
    "optimized": "Storm has certified this value.",
    "not_found": "This does not meet the specification.",
}
# Where the error bound is not Storm's own.
_SHARED = {
    "satisfied": "The specification is met, as proved by pomdpfsc with the help of Storm.",
    "optimized": "The value is certified by pomdpfsc with the help of Storm.",
}
_OWN = {
    "satisfied": "The specification is met, as proved by pomdpfsc. Storm did not finish in time.",
    "optimized": "The value is certified by pomdpfsc's own proof. Storm did not finish in time.",
}
_SCHEDULERS = {
    "worst": "the worst one: the value holds however the model's choices are made",
    "best": "the best one: the value holds only if the model's choices are made well",
}
_SHOWN_PARAMETERS = 6


def verdict(record: Record) -> str:
    texts = _CHECKED if record.search is None else _VERDICTS
    if not is_proved_by_storm(record):
        texts = texts | (_OWN if is_without_storm(record) else _SHARED)
    sentences = [texts[record.status]]
    if record.gives_up:
        sentences.append(f"But the controller gives up {_share_of_runs(record.gives_up)}.")
    if record.search and record.search.interrupted:
        sentences.append("The search was interrupted.")
    return " ".join(sentences)


def giving_up_warning(giving_up: GivingUp) -> str:
    how = "by never ending the run"
    if giving_up.observation is not None:
        how = f"most often by '{giving_up.action}' on '{giving_up.observation}'"
    is_allowed = giving_up.alternative.meets_constraints
    remedy = "allow less risk" if is_allowed else "loosen the constraints"
    return (
        f"To save {giving_up.alternative.reward}, the controller gives up on {giving_up.property} "
        f"{_share_of_runs(giving_up)}, {how}. A controller that does not give up has "
        f"{_price(giving_up)}. To get such a one, {remedy}."
    )


def _share_of_runs(giving_up: GivingUp) -> str:
    return f"in {figure(100 * giving_up.probability, 3)}% of the runs"


def _price(giving_up: GivingUp) -> str:
    other = giving_up.alternative
    unit = f" {other.unit}" if other.unit else ""
    change = (
        f"{figure(abs(other.difference), 3)}{unit} {'less' if other.difference < 0 else 'more'}"
    )
    text = f"{change} {other.reward} ({figure(other.value, 4)}{unit})"
    text += f" and a risk of {figure(other.risk, 2)}"
    return text if other.meets_constraints else f"{text}, but breaks a constraint"


def model_sizes(sizes: ModelSizes, nodes: int | None) -> str:
    """The parameters of a POMDP are those of a controller, and so depend on its `nodes`."""
    counts = {
        "state": sizes.states,
        "transition": sizes.transitions,
        "observation": sizes.observations,
        "parameter": sizes.parameters,
    }
    text = ", ".join(counted(number, noun) for noun, number in counts.items() if number)
    if nodes and sizes.observations and sizes.parameters:
        text += f" in a controller of {counted(nodes, 'node')}"
    return text


def simulated(estimate: Estimate) -> str:
    runs = counted(estimate.runs, "run")
    if estimate.satisfying is None:
        text = f"mean {figure(estimate.mean, 5)} over {runs}"
    else:
        text = f"held in {estimate.satisfying:,} of {runs}"
    text += f", {estimate.confidence:.0%} interval {interval(estimate.low, estimate.high, 5)}"
    if cut := estimate.outcomes["cut_off"]:
        text += f"; {cut:,} cut off"
    return text


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(
        f"{n:,} {name.replace('_', ' ')}" for name, n in counts.items() if n or name != "unfinished"
    )


def summary(record: Record) -> list[Line]:
    """All that a result of `solve` or `check` says, but for its verdict and warnings."""
    lines = [*_value_lines(record), *record.facts.lines(), *_solution_lines(record)]
    lines.append(("model", model_sizes(record.model, record.memory)))
    if record.search:
        lines.append(("time", _time(record.search)))
    return lines


def _value_lines(record: Record) -> list[Line]:
    lines = [("property", record.property)]
    case = "best case" if record.best_case else "worst case"
    lines.append((case if record.has_intervals() else "value", _certified(record)))
    lines += [("constraint", _constraint(each)) for each in record.constraints]
    if record.search and record.search.second_objective:
        lines.append(("2nd objective", _second(record.search.second_objective, record)))
    if record.scheduler:
        lines.append(("scheduler", _SCHEDULERS[record.scheduler]))
    if record.failure:
        lines.append(("failure", _failure(record.failure, record.has_intervals())))
    if giving_up := record.gives_up:
        text = f"{_share_of_runs(giving_up)}; not giving up means {_price(giving_up)}"
        lines.append(("gives up", text))
    if record.horizon:
        lines.append(("horizon", record.horizon.text))
    if record.search:
        lines.append(("bound", _bound(record.bound, record.search)))
    if record.simulation:
        note = "; nominal probabilities" if record.has_intervals() else ""
        lines.append(("simulated", simulated(record.simulation) + note))
        if record.simulation.endings:
            lines.append(("outcomes", tally(record.simulation.endings)))
    return lines


def _solution_lines(record: Record) -> list[Line]:
    lines, search = [], record.search
    if record.parameters is not None:
        values = [f"{name}={value:.6g}" for name, value in record.parameters.items()]
        if len(values) > _SHOWN_PARAMETERS:
            values[_SHOWN_PARAMETERS:] = ["..."]
        lines.append(("parameters", ", ".join(values)))
    if record.rules is not None:
        size = f"{counted(record.memory, 'node')}, {counted(record.rules, 'rule')}"
        lines.append(("controller", size))
    if search is None:
        return lines
    if search.sizes and len(search.sizes) > 1:
        by_nodes = (f"{each.nodes}: {figure(each.value)}" for each in search.sizes)
        lines.append(("by nodes", ", ".join(by_nodes)))
    if price := search.deterministic:
        text = f"costs {figure(price.cost, 3)}; with randomness, {figure(price.randomised_value)}"
        lines.append(("deterministic", text))
    if len(search.methods) > 1:
        lines.append(("methods", ", then ".join(search.methods)))
    return lines


def _certified(entry: CertifiedValue) -> str:
    bounds = interval(entry.certificate.lower, entry.certificate.upper, 10)
    if entry.value is None:
        return f"an unknown value in {bounds}"
    return f"{figure(entry.value)}, certified in {bounds}"


def _failure(failure: Failure, is_worst_case: bool) -> str:
    # The line's label says "failure" already.
    named = "" if failure.name == "failure" else f"{failure.name} with "
    if failure.value is None:
        parts = [f"{named}{_certified(failure)}"]
    else:
        upper = rounded_out(failure.certificate.upper, True, 4)
        chance = figure(failure.value, 4)
        parts = [f"{named}probability {chance}", f"certified at most {upper}"]
    if failure.scope:
        parts.append(failure.scope)
    if is_worst_case:
        parts.append("in the worst case")
    return ", ".join(parts)


def _second(second: SecondCost, record: Record) -> str:
    is_success = record.property.startswith("P") and record.direction == "max"
    kept = "risk" if is_success else "value"
    text = f"least {second.minimize} with the {kept} within {100 * second.tolerance:g}% of the best"
    text += f" found: {figure(second.value, 4)}"
    if second.value is None or math.isclose(second.value, second.first_cost, rel_tol=1e-6):
        return text
    before = 1 - second.first_value if is_success else second.first_value
    return (
        f"{text}; before, about {figure(second.first_cost, 3)} at a {kept} of {figure(before, 3)}"
    )


def _constraint(constraint: Constraint) -> str:
    if constraint.satisfied:
        outcome = "met"
    else:
        outcome = "NOT certified" if constraint.value is None else "NOT met"
    return f"{constraint.property}: {outcome} at {_certified(constraint)}"


def _bound(bound: float, search: SearchRecord) -> str:
    text = f"{figure(bound)} ({search.bound_method})"
    if search.gap is not None:
        text += f", {'optimal to within' if search.gap_closed else 'gap'} {search.gap:.2g}"
    if search.fully_observable not in (None, bound) and search.bound_method != "fully observable":
        text += f"; fully observable {figure(search.fully_observable)}"
    return text


def _time(search: SearchRecord) -> str:
    s = search.seconds
    parts = f"compile {s.compile:.2f}, solve {s.solve:.2f}, certify {s.certify:.2f}"
    return f"{s.total:.2f} s ({parts}), {counted(search.iterations, 'iteration')}"
