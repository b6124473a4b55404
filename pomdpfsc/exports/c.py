"""A C99 header and source."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pomdpfsc.exports import Request
from pomdpfsc.exports.common import exported_controller, guidance_of
from pomdpfsc.model.pomdp import action_counts, distinct_actions
from pomdpfsc.results.result import Result
from pomdpfsc.support.arrays import starts
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import Content
from pomdpfsc.support.templates import filled

_COAST = -2


def _table(kind: str, name: str, items: Sequence[str], per_line: int) -> str:
    lines = (", ".join(items[at : at + per_line]) for at in range(0, len(items), per_line))
    return f"static const {kind} {name}[] = {{\n    " + ",\n    ".join(lines) + "\n};\n"


def _numbers(name: str, values: ArrayLike) -> str:
    flat = np.ravel(values)
    kind, per_line = ("double", 4) if flat.dtype == float else ("int32_t", 14)
    return _table(kind, name, list(map(repr, flat.tolist())), per_line)


def _strings(name: str, texts: Sequence[str]) -> str:
    """Octal escapes leave no quote, trigraph or end of comment."""

    def literal(text: str) -> str:
        escaped = re.sub(rb"[^\w =,.+()#-]", lambda byte: b"\\%03o" % byte[0][0], text.encode())
        return f'"{escaped.decode()}"'

    return _table("char *const", name, list(map(literal, texts)), 4)


def files(result: Result, request: Request) -> dict[str, Content]:
    c, guidance = exported_controller(result), guidance_of(result)
    if re.search(r"""["'\\\n]|\?\?""", request.stem):
        raise InputError("C cannot include a header with this name", "Use letters, digits and -.")
    prefix = re.sub(r"\W", "_", request.stem, flags=re.ASCII)
    prefix = prefix if prefix[:1].isalpha() else f"controller_{prefix}"
    names = {"p": prefix, "P": prefix.upper()}
    actions = distinct_actions(c.observations)
    tables = [
        _strings("observation_names", [each.name for each in c.observations]),
        _strings("action_names", list(actions)),
        _numbers("menu_start", starts(action_counts(c.observations))),
        _numbers("menu", [actions[name] for each in c.observations for name in each.actions]),
        _numbers("rule_start", starts(np.bincount(c.rule_observation))),
        _numbers("rule_node", c.rule_node),
        _numbers("entry_start", c.entry_start),
        _numbers("entry_action", c.action),
        _numbers("entry_next_node", c.next_node),
        _numbers("entry_probability", c.probability),
    ]
    declarations = definitions = ""
    if guidance:
        from pomdpfsc.domains.satellite.compiler import target_of

        targets = [_COAST if (target := target_of(name)) is None else target for name in actions]
        maps: dict[str, ArrayLike] = {
            "observation_at": guidance.observation,
            "action_target": targets,
        }
        maps |= {"leave": guidance.leave, "arrive": guidance.arrive}
        values = names | vars(guidance) | {"nmts": len(guidance.leave)}
        declarations = filled("pomdpfsc.domains.satellite", "satellite.h.txt", **values)
        definitions = filled(
            "pomdpfsc.domains.satellite",
            "satellite.c.txt",
            tables="\n".join(map(_numbers, maps, maps.values())),
            **values,
        )
    header = {"nodes": c.nodes, "observations": len(c.observations), "satellite": declarations}
    source = {"header": f"{request.stem}.h", "tables": "\n".join(tables), "satellite": definitions}
    return {
        ".c": filled(
            "pomdpfsc.exports", "controller.c.txt", initial_node=c.initial_node, **source, **names
        ),
        ".h": filled("pomdpfsc.exports", "controller.h.txt", **header, **names),
    }
