"""Constant tables in C."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


def _table(kind: str, name: str, items: Sequence[str], per_line: int) -> str:
    lines = (", ".join(items[at : at + per_line]) for at in range(0, len(items), per_line))
    return f"static const {kind} {name}[] = {{\n    " + ",\n    ".join(lines) + "\n};\n"


def number_table(name: str, values: ArrayLike) -> str:
    flat = np.ravel(values)
    kind, per_line = ("double", 4) if flat.dtype == float else ("int32_t", 14)
    return _table(kind, name, list(map(repr, flat.tolist())), per_line)


def string_table(name: str, texts: Sequence[str]) -> str:
    """Octal escapes leave no quote, trigraph or end of comment."""

    def literal(text: str) -> str:
        escaped = re.sub(rb"[^\w =,.+()#-]", lambda byte: b"\\%03o" % byte[0][0], text.encode())
        return f'"{escaped.decode()}"'

    return _table("char *const", name, list(map(literal, texts)), 4)
