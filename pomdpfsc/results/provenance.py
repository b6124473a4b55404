"""Who proves each figure of a result: Storm, pomdpfsc, or nobody."""

from pomdpfsc.results.record import Record
from pomdpfsc.support.display.sections import Line

_STORM = "Storm, an independent model checker,"
# By the method of the certificate.
_VALUES = {
    "value iteration": f"{_STORM} proves the interval. pomdpfsc widens it for rounding.",
    "exact": f"{_STORM} computes the value in exact fractions. Where there are choices or "
    "intervals, pomdpfsc checks that no other choice changes it.",
    "induction": f"{_STORM} computes the value, but gives no error bound. pomdpfsc proves the "
    "interval around it.",
    "fixed point": "pomdpfsc proves the interval: one backup improves neither of its ends, with "
    "a margin for rounding. Storm did not finish in time; `pomdpfsc check` waits longer.",
    "graph": "pomdpfsc proves the value from the graph of the model. Where that depends on "
    f"reaching the goal never or always, {_STORM} confirms it.",
}


def _method(record: Record) -> str:
    """The results of release 1.0.0 name none."""
    return record.certificate.method or ("induction" if record.worst_case else "value iteration")


def is_proved_by_storm(record: Record) -> bool:
    """Whether the error bounds of the value and of all constraints are Storm's own."""
    methods = {_method(record), *(each.certificate.method for each in record.constraints)}
    return not record.has_intervals() and methods <= {"value iteration", "exact", None}


def is_without_storm(record: Record) -> bool:
    """Whether the value, or that of a constraint, rests on pomdpfsc's own proof alone."""
    return any(each.certificate.checker != "storm" for each in (record, *record.constraints))


def provenance_lines(record: Record) -> list[Line]:
    lines = []
    if record.value is None:
        lines.append(("value", "Nobody: no proof was finished in time."))
    elif _method(record) == "graph" and record.certificate.checker != "storm":
        lines.append(("value", "pomdpfsc proves it from the graph. Storm did not finish in time."))
    else:
        lines.append(("value", _VALUES[_method(record)]))
    if record.bound is not None:
        what = "bound, and the verdict" if record.status == "infeasible" else "bound"
        lines.append((what, "pomdpfsc proves it, with a margin for rounding."))
    if record.simulation:
        lines.append(("simulation", "It is a statistical cross-check, and proves nothing."))
    lines.append(("model", "You do. Every proof is about the model, and not the real system."))
    return lines
