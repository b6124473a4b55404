"""PRISM's own regression tests: every stated result against ours.

python benchmarks/prism_tests.py FOLDER [--seconds S] [--all]

FOLDER has models such as a.prism, each with property files a.prism[.*].props. A comment
`// RESULT (N=2): 0.5` states the result of the property after it, for those constants. Files that
end in .args have PRISM's options, of which only -const matters here. All runs share one process.
The exit code is 1 if a result is contradicted, or if a refusal does not name its reason.
"""

import argparse
import itertools
import math
import re
import sys
import time
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from measuring import head, row

import pomdpfsc
from pomdpfsc.formats.prism.parser import parse_program
from pomdpfsc.formats.properties.constants import evaluate
from pomdpfsc.formats.properties.statements import read_statements
from pomdpfsc.problem.problem import Problem

# PRISM's own tolerance in its test mode, relative to the stated value.
TOLERANCE = 1e-5
MODELS = ".prism", ".pm", ".nm", ".sm"
AGREES, OPEN, REFUSED, ERROR = "agrees", "within our bounds", "refused by name", "refused by both"
DIFFERENT, CONTRADICTED, UNEXPLAINED = "differs by design", "CONTRADICTED", "UNEXPLAINED"
OUTCOMES = AGREES, OPEN, ERROR, REFUSED, DIFFERENT, CONTRADICTED, UNEXPLAINED
_RESULT = re.compile(r"\s*//\s*RESULT\s*(?:\((?P<constants>[^)]*)\))?\s*:\s*(?P<value>.*)")
_NAMED_REASON = re.compile("is not supported|are not supported|has no meaning|reward structures")

Constants = dict[str, str]


class Case(NamedTuple):
    """`number` counts the properties of the file from 1."""

    model: Path
    properties: Path
    number: int
    text: str
    constants: Constants
    stated: str


def assignments(text: str) -> Constants:
    return dict(re.findall(r"(\w+)\s*=\s*([^,\s]+)", text))


def values_of(text: str) -> list[str]:
    """A constant may be a range low:step:high."""
    if text.count(":") != 2:
        return [text]
    low, step, high = map(Decimal, text.split(":"))
    return [str(low + i * step) for i in range(int((high - low) / step) + 1)]


def constants_in(path: Path) -> list[Constants]:
    """Each set of constants that the options of a file give."""
    options = Path(f"{path}.args")
    found = []
    for line in options.read_text().splitlines() if options.exists() else []:
        given = assignments(",".join(re.findall(r"-const\s+(\S+)", line.partition("#")[0])))
        for values in itertools.product(*map(values_of, given.values())):
            if given and (constants := dict(zip(given, values, strict=True))) not in found:
                found.append(constants)
    return found or [{}]


def stated_results(properties: Path) -> Iterator[tuple[int, str, list[tuple[Constants, str]]]]:
    """Each property's number and text, with the results in the comment just before it."""
    text = properties.read_text()
    lines, before = text.splitlines(), 0
    for number, entry in enumerate(read_statements(text).entries, 1):
        assert entry.line is not None
        above = reversed(lines[before : entry.line - 1])
        comment = itertools.takewhile(lambda line: line.strip().startswith("//"), above)
        found = filter(None, map(_RESULT.match, comment))
        yield number, entry.text, [(assignments(m["constants"] or ""), m["value"]) for m in found]
        before = entry.line


def cases(folder: Path) -> Iterator[Case]:
    for model in sorted(path for path in folder.rglob("*") if path.suffix in MODELS):
        for properties in sorted(model.parent.glob(f"{model.name}*.props")):
            pairs = itertools.product(constants_in(model), constants_in(properties))
            settings = [a | b for a, b in pairs]
            for number, text, results in stated_results(properties):
                for constants, (needed, value) in itertools.product(settings, results):
                    stated = re.split(r"//|\(grid", value)[0].strip()
                    if needed.items() <= constants.items() and stated != "?":
                        yield Case(model, properties, number, text, constants, stated)


def stated_range(case: Case) -> tuple[float, float]:
    """A result is an interval, or an expression over the model's constants."""
    constants = case.constants | parse_program(case.model.read_text()).definitions
    ends = case.stated[1:-1].split(",") if case.stated.startswith("[") else [case.stated]
    values = [math.inf if end == "Infinity" else float(evaluate(end, constants)) for end in ends]
    return min(values) * (1 - TOLERANCE), max(values) * (1 + TOLERANCE)


def judged_value(case: Case, result: dict[str, Any]) -> str:
    """The optimum lies between the controller's certified value and the bound."""
    if result["value"] is None:
        return UNEXPLAINED
    low, high = stated_range(case)
    value, bound = float(result["value"]), result["bound"]
    maximizes = result["direction"] == "max"
    bound = float(bound) if bound is not None else math.inf if maximizes else -math.inf
    least, most = (value, bound) if maximizes else (bound, value)
    if high < least or most < low:
        return CONTRADICTED
    return AGREES if low <= value <= high else OPEN


def judged_threshold(case: Case, problem: Problem, status: str) -> str:
    """PRISM asks whether every controller meets it, and pomdpfsc whether one does."""
    if status not in ("satisfied", "infeasible"):
        return OPEN
    if (status == "satisfied") == (case.stated == "true"):
        return AGREES
    has_choices = problem.sizes["choices"] > problem.sizes["states"]
    return DIFFERENT if has_choices and status == "satisfied" else CONTRADICTED


def run(case: Case, seconds: float) -> tuple[str, str]:
    """The outcome, and what pomdpfsc said."""
    try:
        problem = pomdpfsc.load(
            case.model,
            property=case.properties,
            select=str(case.number),
            constants=case.constants,
            overrides={"solver.runs": 0},
        )
        # With full observation, the search ends by itself at the optimum.
        is_partial = problem.sizes["observations"] < problem.sizes["states"]
        result = pomdpfsc.solve(problem, time_limit=seconds if is_partial else None).to_dict()
    except pomdpfsc.InputError as error:
        if case.stated.startswith("Error"):
            return ERROR, error.cause
        reason = re.sub(r"^in the property (?:'.*?'|\".*?\"): |^[PR].*\] ", "", error.cause)
        return REFUSED if _NAMED_REASON.search(reason) else UNEXPLAINED, reason
    said = f"{result['status']}, {result['value']}, bound {result['bound']}"
    if case.stated.startswith("Error"):
        return DIFFERENT, said
    if case.stated in ("true", "false"):
        return judged_threshold(case, problem, result["status"]), said
    return judged_value(case, result), said


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=2.0, help="the limit for each POMDP")
    parser.add_argument("--all", action="store_true", help="list the cases that agree, too")
    options = parser.parse_args()
    started, counts, reasons = time.perf_counter(), Counter[tuple[str, str]](), Counter[str]()
    head(["file", "property", "constants", "stated", "outcome", "pomdpfsc"])
    for case in cases(options.folder):
        outcome, said = run(case, options.seconds)
        name = case.properties.relative_to(options.folder)
        counts[name.parts[0] if name.parent.parts else ".", outcome] += 1
        if outcome == REFUSED:
            reasons[said] += 1
        if options.all or outcome not in (AGREES, REFUSED, ERROR):
            constants = ",".join(map("=".join, case.constants.items()))
            row(name, case.text, constants, case.stated, outcome, said)
    head(["folder", *OUTCOMES])
    for folder in sorted({folder for folder, _ in counts}):
        row(folder, *(counts[folder, outcome] for outcome in OUTCOMES))
    head(["refusals", "reason"])
    for reason, count in reasons.most_common():
        row(count, reason)
    print(f"\n{counts.total()} results in {time.perf_counter() - started:.0f} s")
    return int(not counts or any(outcome in (CONTRADICTED, UNEXPLAINED) for _, outcome in counts))


if __name__ == "__main__":
    sys.exit(main())
