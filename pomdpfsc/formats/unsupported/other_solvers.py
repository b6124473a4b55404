"""Files of other solvers that users may give as a model or as a controller."""

import re
from pathlib import Path

from pomdpfsc.support.errors import InputError

_HEAD_CHARACTERS = 20_000
_NUMBER = r"[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?"
_SOLVE_AGAIN = (
    "pomdpfsc reads only its own controllers. Give the model that it was made for to "
    "'pomdpfsc solve', or write the policy as a controller.json."
)
_ONE_AGENT = (
    "pomdpfsc finds a controller for one agent. For central control, write a .pomdp file whose "
    "actions and observations are the joint ones."
)
# What each is, a pattern that its head has, and a remedy.
_KINDS = (
    ("a Dec-POMDP, a model of several agents", r"(?mi)^[ \t]*agents[ \t]*:\s*\w", _ONE_AGENT),
    (
        "a policy of SARSOP or APPL (alpha vectors)",
        r"<Policy[\s>](?s:.*)<AlphaVector",
        _SOLVE_AGAIN,
    ),
    ("a policy of ZMDP (alpha vectors)", r'policyType\s*=>\s*"MaxPlanes', _SOLVE_AGAIN),
    (
        "a value function of pomdp-solve (alpha vectors)",
        rf"\A\s*[0-9]+[ \t]*\n[ \t]*{_NUMBER}(?:[ \t]+{_NUMBER})+\s*(?:\Z|\n[0-9]+[ \t]*\n)",
        _SOLVE_AGAIN,
    ),
    (
        "a policy graph of pomdp-solve",
        r"\A\s*0(?:[ \t]+[0-9]+)(?:[ \t]+(?:[0-9]+|[-X]))+\s*(?:\Z|\n[ \t]*1[ \t])",
        _SOLVE_AGAIN,
    ),
    ("a strategy of PRISM", r"\A\s*\([^()\n]*\)[:=]\w*[ \t]*(?:\n|\Z)", _SOLVE_AGAIN),
    ("a scheduler of Storm", r'\A\s*\[\s*\{(?=(?s:.*)"c"\s*:)(?=(?s:.*)"s"\s*:)', _SOLVE_AGAIN),
    ("a controller of PAYNT", r'\A\s*\{(?s:.*)"action_function"\s*:', _SOLVE_AGAIN),
)


def refuse_other_solvers_file(path: Path, text: str) -> None:
    head = text[:_HEAD_CHARACTERS]
    for what, pattern, remedy in _KINDS:
        if re.search(pattern, head):
            raise InputError(f"this is {what}, which is not supported", remedy, path)
