"""Patterns for runs of commands and rewards that PRISM and Storm read alike.

They have no =>, <=>, power, mod or rounding, and no ! before a comparison. They need not be
correct otherwise, since Storm checks that.
"""

import re

from pomdpfsc.formats.prism.tokens import NUMBER

_NAME = r"(?!(?i:true|false|endrewards)\b) [A-Za-z_]\w*+ (?!\s*\()"
_ATOM = rf"(?>{NUMBER}) | (?:true|false)\b | {_NAME}"
_SUM = rf"(?: [-\s+*]++ | {_ATOM} )++"
_EXTREME = rf"(?:min|max)\( {_SUM} (?:,{_SUM})++ \)"
_NEGATION = r"! (?= (?:\w++|\([^()]*\)) \s* (?:[&|):]|->) )"
_GUARD = rf"(?: [\s+*&|()<>]++ | -(?!>) | !?=(?!>) | {_ATOM} | {_EXTREME} | {_NEGATION} )++"
# A probability or a reward may divide, since nothing rounds or compares the quotient.
_AMOUNT = rf"(?: [-\s+*/()]++ | {_ATOM} )++"
_PROBABILITY = rf"(?: {_AMOUNT} | \s* \[{_AMOUNT},{_AMOUNT}\] \s* )"
_ASSIGNMENT = rf"\s* \(\w+'\s*= (?:{_SUM}|{_EXTREME}|!{_NAME})++ \) \s*"
_UPDATE = rf"(?:{_PROBABILITY}:)? (?: \s*true\s* | {_ASSIGNMENT} (?:&{_ASSIGNMENT})*+ )"

COMMANDS = re.compile(rf"(?: \s*\[\w*\] {_GUARD} -> {_UPDATE} (?:\+{_UPDATE})*+ ; )++", re.VERBOSE)
REWARDS = re.compile(rf"(?: \s*(?:\[\w*\])? {_GUARD} : {_AMOUNT} ; )++", re.VERBOSE)
