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
}
CHECKED = VERDICTS | {
    "optimized": "Storm has certified this value.",
    "not_found": "This does not meet the specification.",
}
GOOD = ("satisfied", "optimized")


def figure(value: Any, digits: int = 6) -> str:
    """A probability near 1 keeps enough digits to show its distance from 1."""
    number = float(value)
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
    interval = _range(simulation["low"], simulation["high"], 5)
    cut = simulation["outcomes"]["cut_off"]
    text = f"{figure(simulation['mean'], 5)} in {counted(simulation['runs'], 'run')}"
    text += f", {simulation['confidence']:.0%} interval {interval}"
    return text + (f"; {cut:,} cut off" if cut else "")


def _certified(entry: Mapping[str, Any]) -> str:
    bounds = entry["certificate"]
    return f"{figure(entry['value'])}, certified in {_range(bounds['lower'], bounds['upper'], 10)}"


def facts(data: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Labels and texts for whatever a result of `solve` or `check` holds."""
    worst = data.get("worst_case")
    rows = [("property", data["property"]), ("worst case" if worst else "value", _certified(data))]
    for each in data["constraints"]:
        rows.append(
            (
                "constraint",
                f"{each['property']}: {'met' if each['satisfied'] else 'NOT met'} "
                f"at {_certified(each)}",
            )
        )
    if "gap" in data:
        text = f"{figure(data['bound'])} ({data['bound_method']}), gap {float(data['gap']):.2g}"
        if (
            data.get("fully_observable", data["bound"]) != data["bound"]
            and data["bound_method"] != "fully observable"
        ):
            text += f"; fully observable {figure(data['fully_observable'])}"
        rows.append(("bound", text))
    if "simulation" in data:
        rows.append(
            (
                "simulated",
                simulated(data["simulation"]) + ("; nominal probabilities" if worst else ""),
            )
        )
    if fuel := data.get("fuel"):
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
            f"costs {float(price['cost']):.3g}; with randomness, "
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
