"""A result in plain words, for the terminal and the report."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

VERDICTS = {
    "satisfied": "The specification is met, and Storm has certified it.",
    "optimized": "Storm has certified the value of the best result found.",
    "not_found": "No result was found that meets the specification. One may still exist.",
    "infeasible": "The specification cannot be met: a sound bound rules it out.",
    "uncertified": "Storm could not pin the value down within its budget, so none is claimed.",
}
CHECKED = VERDICTS | {
    "optimized": "Storm has certified this value.",
    "not_found": "This does not meet the specification.",
}
GOOD = ("satisfied", "optimized")
_SCHEDULERS = {
    "worst": "the worst one: the value holds however the model's choices are made",
    "best": "the best one: the value holds only if the model's choices are made well",
}


def as_number(value: Any) -> float:
    """A stored number. One that is not known is stored as null."""
    return math.nan if value is None else float(value)


def is_good(data: Mapping[str, Any]) -> bool:
    """Whether a result can be shown as a success without misleading."""
    return data["status"] in GOOD and not data.get("failure", {}).get("favoured")


def figure(value: Any, digits: int = 6) -> str:
    """A probability near 1 keeps enough digits to show its distance from 1."""
    number = as_number(value)
    if math.isnan(number):
        return "unknown"
    if 0.99 < number < 1:
        digits = min(max(digits, 3 - math.floor(math.log10(1 - number))), 15)
    return f"{number:.{digits}g}"


def rounded_out(value: Any, upward: bool, digits: int) -> str:
    """A bound must stay a bound when it is shortened."""
    context = Context(digits, ROUND_CEILING if upward else ROUND_FLOOR)
    return f"{float(context.create_decimal(repr(float(value)))):.{digits}g}"


def _range(low: Any, high: Any, digits: int) -> str:
    return f"[{rounded_out(low, False, digits)}, {rounded_out(high, True, digits)}]"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def model_sizes(sizes: Mapping[str, int]) -> str:
    nouns = "state", "transition", "observation", "parameter"
    return ", ".join(counted(sizes[f"{noun}s"], noun) for noun in nouns if sizes[f"{noun}s"])


def simulated(simulation: Mapping[str, Any]) -> str:
    runs, cut = counted(simulation["runs"], "run"), simulation["outcomes"]["cut_off"]
    if "satisfying" in simulation:
        text = f"held in {simulation['satisfying']:,} of {runs}"
    else:
        text = f"mean {figure(simulation['mean'], 5)} over {runs}"
    interval = _range(simulation["low"], simulation["high"], 5)
    text += f", {simulation['confidence']:.0%} interval {interval}"
    return text + (f"; {cut:,} cut off" if cut else "")


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(
        f"{n:,} {name.replace('_', ' ')}" for name, n in counts.items() if n or name != "unfinished"
    )


def _certified(entry: Mapping[str, Any]) -> str:
    bounds = _range(entry["certificate"]["lower"], entry["certificate"]["upper"], 10)
    if math.isnan(as_number(entry["value"])):
        return f"an unknown value in {bounds}"
    return f"{figure(entry['value'])}, certified in {bounds}"


def _failure(failure: Mapping[str, Any], is_worst_case: bool) -> str:
    name, upper = failure["name"], rounded_out(failure["certificate"]["upper"], True, 4)
    chance = as_number(failure["value"])
    if math.isnan(chance):
        text = f"{name} with {_certified(failure)}"
    else:
        text = f"{name} with probability {figure(chance, 4)}, certified at most {upper}"
    notes = [failure["scope"], "in the worst case" * is_worst_case]
    return ", ".join([text, *filter(None, notes)])


def _constraint(entry: Mapping[str, Any]) -> str:
    is_unknown = math.isnan(as_number(entry["value"]))
    verdict = "met" if entry["satisfied"] else "NOT certified" if is_unknown else "NOT met"
    return f"{entry['property']}: {verdict} at {_certified(entry)}"


def _bound(data: Mapping[str, Any]) -> str:
    text = f"{figure(data['bound'])} ({data['bound_method']})"
    if not math.isnan(gap := as_number(data.get("gap"))):
        text += f", gap {gap:.2g}"
    observed = data.get("fully_observable", data["bound"])
    if observed != data["bound"] and data["bound_method"] != "fully observable":
        text += f"; fully observable {figure(observed)}"
    return text


def facts(data: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Labels and texts for whatever a result of `solve` or `check` holds."""
    worst = data.get("worst_case")
    rows = [("property", data["property"]), ("worst case" if worst else "value", _certified(data))]
    rows += [("constraint", _constraint(each)) for each in data["constraints"]]
    if "scheduler" in data:
        rows.append(("scheduler", _SCHEDULERS[data["scheduler"]]))
    if "failure" in data:
        rows.append(("failure", _failure(data["failure"], bool(worst))))
    if "horizon" in data:
        rows.append(("horizon", data["horizon"]["text"]))
    if "bound_method" in data:
        rows.append(("bound", _bound(data)))
    if simulation := data.get("simulation"):
        rows.append(("simulated", simulated(simulation) + "; nominal probabilities" * bool(worst)))
        if "endings" in simulation:
            rows.append(("outcomes", tally(simulation["endings"])))
    fuel = data.get("fuel", {})
    if fuel.get("delta_v_m_s") is not None:
        impulse = (
            f", impulse {float(fuel['impulse_n_s']):,.0f} N·s" if "impulse_n_s" in fuel else ""
        )
        rows.append(("expected Δv", f"{figure(fuel['delta_v_m_s'], 4)} m/s{impulse}"))
    if "parameters" in data:
        shown = [f"{name}={value:.6g}" for name, value in list(data["parameters"].items())[:6]]
        rows.append(("parameters", ", ".join(shown + ["..."] * (len(data["parameters"]) > 6))))
    else:
        rows.append(
            ("controller", f"{counted(data['memory'], 'node')}, {counted(data['rules'], 'rule')}")
        )
    if len(data.get("sizes", ())) > 1:
        rows.append(
            (
                "by nodes",
                ", ".join(f"{each['nodes']}: {figure(each['value'])}" for each in data["sizes"]),
            )
        )
    if price := data.get("deterministic"):
        text = (
            f"costs {figure(price['cost'], 3)}; with randomness, "
            f"{figure(price['randomised_value'])}"
        )
        rows.append(("deterministic", text))
    if len(data.get("methods", ())) > 1:
        rows.append(("methods", ", then ".join(data["methods"])))
    rows.append(("model", model_sizes(data["model"])))
    if "seconds" in data:
        parts = ", ".join(
            f"{name} {data['seconds'][name]:.2f}" for name in ("compile", "solve", "certify")
        )
        rows.append(
            (
                "time",
                f"{data['seconds']['total']:.2f} s ({parts}), "
                f"{counted(data['iterations'], 'iteration')}",
            )
        )
    return rows
