"""Reading Storm's explicit DRN format: DTMCs, MDPs and POMDPs, with parameters or intervals.

Storm's own parser cannot say on which line a file is wrong, and takes seconds over thousands of
parameters. Here each distinct value is converted once.
"""

import re
from bisect import bisect_right
from collections import defaultdict
from functools import cached_property
from urllib.parse import unquote

import numpy as np

from pomdpfsc.formats import numbers
from pomdpfsc.formats.explicit.model import ExplicitModel, Numbers, Symbols
from pomdpfsc.formats.numbers.cancellation import net_sums
from pomdpfsc.formats.unsupported.model_types import DISCRETE, unsupported_type
from pomdpfsc.support.arrays import Floats, first_true, indices, owners, starts
from pomdpfsc.support.errors import InputError, suggestion
from pomdpfsc.support.limits import Limits

_SECTIONS = (
    "type", "value_type", "parameters", "placeholders", "reward_models",
    "nr_states", "nr_choices", "model",
)  # fmt: skip
_REWARDS = r"(?:\[((?:[^\[\]]|\[[^\[\]]*\])*)\])?"
_STATE = re.compile(
    rf"state\s+([0-9]{{1,10}})(?![0-9])\s*(?:\{{\s*([0-9]{{1,9}})\s*\}})?\s*{_REWARDS}([^\[\]{{}}]*|.*\".*)",
    re.IGNORECASE,
)
_HEADING = re.compile(r"@(\w*)\s*:?\s*(.*)", re.DOTALL)
_ACTION = re.compile(rf"action\s+(\S[^\[]*){_REWARDS}", re.IGNORECASE)


def read_drn(text: str, limits: Limits) -> ExplicitModel:
    reader = _DrnReader(text.split("\n"), limits)
    try:
        reader.read_header()
        reader.read_body()
        return reader.model()
    except InputError as error:
        raise InputError(error.cause, error.remedy, line=error.line or reader.line) from None


class _DrnReader:
    def __init__(self, lines: list[str], limits: Limits) -> None:
        self.lines, self.limits, self.line = lines, limits, 0
        self.header: dict[str, list[str]] = {}
        self.choice_start: list[int] = []
        self.row_start: list[int] = []
        self.choice_line: list[int] = []
        self.successor: list[int] = []
        self.value: list[int] = []
        self.observation: list[int] = []
        self.observation_names: dict[int, str] = {}
        self.action: list[int] = []
        self.reward: list[int] = []
        self.labels: dict[str, list[int]] = defaultdict(list)
        # Distinct texts with their numbers, and the line on which each first appears.
        self.actions: dict[str, int] = {}
        self.values: dict[str, int] = {}
        self.value_line: list[int] = []
        self.rewards: dict[tuple[str, str], int] = {}
        self.reward_line: list[int] = []

    def read_header(self) -> None:
        section: list[str] | None = None
        for self.line, raw in enumerate(self.lines, 1):  # noqa: B020
            text = raw.strip()
            if heading := _HEADING.match(text):
                name, rest = heading[1].lower(), heading[2]
                if name not in _SECTIONS or name in self.header:
                    hint = "Remove one." if name in self.header else suggestion(name, _SECTIONS)
                    raise InputError(f"unknown or repeated section @{name}", hint)
                section = self.header[name] = [rest] if rest else []
                if name == "model":
                    break
            elif found := re.fullmatch(r"// observation ([0-9]{1,9}) (\S+)", text):
                self.observation_names[int(found[1])] = unquote(found[2])
            elif text and not text.startswith("//"):
                if section is None:
                    raise InputError("a DRN file starts with @type", "Add '@type: POMDP'.")
                section.append(text)
        else:
            raise InputError("the @model section is missing", "Check that the file is complete.")
        self.kind = " ".join(self.header.get("type", [])).upper()
        if self.kind.lower() not in DISCRETE:
            raise unsupported_type(self.kind, line=1)
        self.limits.require("states", self._declared("nr_states") or 0, "the model has {} states")

    def _declared(self, name: str) -> int | None:
        return numbers.whole(" ".join(self.header[name])) if name in self.header else None

    def _words(self, name: str) -> list[str]:
        return " ".join(self.header.get(name, [])).split()

    def read_body(self) -> None:
        successor, value, values = self.successor, self.value, self.values
        state_reward, in_row = "", False
        for self.line, raw in enumerate(self.lines[self.line :], self.line + 1):  # noqa: B020
            target, colon, chance = raw.partition(":")
            target = target.strip()
            if colon and in_row and target.isdecimal() and len(target) < 10:
                successor.append(int(target))
                value.append(values.setdefault(chance, len(values)))
                if len(values) > len(self.value_line):
                    self.value_line.append(self.line)
                continue
            text = raw.strip()
            if not text or text.startswith("//"):
                continue
            if self.choice_start and (found := _ACTION.fullmatch(text)):
                self._add_choice(found[1].strip(), state_reward, found[2] or "")
                in_row = True
            elif found := _STATE.fullmatch(text):
                self._close_state(state_reward)
                self._add_state(int(found[1]), found[2], found[4])
                state_reward, in_row = found[3] or "", False
            else:
                raise InputError(
                    f"cannot read {numbers.shown(text)} here",
                    "Expected 'state N', then 'action NAME', then 'TARGET : PROBABILITY'.",
                )
        self._close_state(state_reward)

    def _add_state(self, number: int, observation: str | None, labels: str) -> None:
        if number != len(self.choice_start):
            cause = f"expected state {len(self.choice_start)}, found state {number}"
            raise InputError(cause, "List the states in order from 0.")
        if self.kind == "POMDP" and observation is None:
            raise InputError(
                "the state has no observation", "Add one such as {0} after its number."
            )
        self.observation.append(int(observation or 0))
        self.choice_start.append(len(self.row_start))
        for quoted, plain in re.findall(r'"([^"]*)"|(\S+)', labels):
            self.labels[quoted or plain].append(number)

    def _add_choice(self, name: str, state_reward: str, reward: str) -> None:
        self.row_start.append(len(self.successor))
        self.choice_line.append(self.line)
        name = "" if name == "__NOLABEL__" else name
        self.action.append(self.actions.setdefault(name, len(self.actions)))
        self.reward.append(self.rewards.setdefault((state_reward, reward), len(self.rewards)))
        if len(self.rewards) > len(self.reward_line):
            self.reward_line.append(self.line)

    def _close_state(self, state_reward: str) -> None:
        """A deadlock becomes a self-loop."""
        if self.choice_start and self.choice_start[-1] == len(self.row_start):
            self._add_choice("", state_reward, "")
            self.successor.append(len(self.choice_start) - 1)
            self.value.append(self.values.setdefault("1", len(self.values)))
            self.value_line += [self.line] * (len(self.values) - len(self.value_line))

    def model(self) -> ExplicitModel:
        states = len(self.choice_start)
        for name, found in ("nr_states", states), ("nr_choices", len(self.row_start)):
            declared = self._declared(name)
            if declared is not None and (declared > found or (declared < found == states)):
                cause = f"@{name} is {declared}, but the file has {found}"
                raise InputError(cause, "Check that the file is complete.")
        self.limits.require("transitions", len(self.successor), "the model has {} transitions")
        if "init" not in self.labels:
            raise InputError("no state has the label init", "Add it to the initial state.")
        parameters = self._words("parameters")
        model = ExplicitModel(
            indices([*self.choice_start, len(self.row_start)]),
            indices([*self.row_start, len(self.successor)]),
            indices(self.successor),
            self._symbols() if parameters else self._numbers(),
            indices(self.labels["init"]),
            {name: np.bincount(s, minlength=states) > 0 for name, s in self.labels.items()},
            indices(self.action),
            [unquote(name) if self.observation_names else name for name in self.actions],
            observation_names=self.observation_names,
            observation=indices(self.observation) if self.kind == "POMDP" else None,
            parameters=parameters,
            choice_line=indices(self.choice_line),
            is_dtmc=self.kind == "DTMC",
        )
        if (entry := first_true(model.successor >= states)) is not None:
            self.line = self.choice_line[np.searchsorted(model.row_start, entry, "right") - 1]
            raise InputError(f"there is no state {model.successor[entry]}", "Correct the target.")
        model.drop_residues()
        return model

    @cached_property
    def _placeholders(self) -> dict[str, str]:
        pairs = (line.partition(":") for line in self.header.get("placeholders", []))
        return {name.strip(): text.strip() for name, _, text in pairs}

    def _resolved(self, text: str) -> str:
        return self._placeholders.get(text.strip(), text.strip())

    def _reward_terms(self) -> dict[str, list[list[str]]]:
        """For each structure and each distinct pair of texts, its state and action reward."""
        split = [[_split_rewards(text) for text in pair] for pair in self.rewards]
        count = max((len(part) for pair in split for part in pair), default=0)
        names = self._words("reward_models") or [f"rew{i}" for i in range(count)]
        for pair, self.line in zip(split, self.reward_line, strict=True):  # noqa: B020
            if any(len(part) not in (0, len(names)) for part in pair):
                cause = f"the rewards here do not match the {len(names)} reward models"
                raise InputError(cause, "Give one for each, with a decimal point, not a comma.")
        return {
            name: [[self._resolved(part[j]) for part in pair if part] for pair in split]
            for j, name in enumerate(names)
        }

    def _symbols(self) -> Symbols:
        functions, rewards = list(map(self._resolved, self.values)), {}
        for name, sums in self._reward_terms().items():
            rewards[name] = len(functions) + indices(self.reward)
            functions += ["+".join(f"({term})" for term in terms) or "0" for terms in sums]
        return Symbols(functions, indices(self.value), rewards)

    def _numbers(self) -> Numbers:
        table = np.empty((len(self.values), 2))
        for i, (text, self.line) in enumerate(zip(self.values, self.value_line, strict=True)):  # noqa: B020
            table[i] = low, high = _interval(self._resolved(text))
            if low < high and not 0 < low < high <= 1:
                raise InputError(
                    "an interval must lie in (0, 1], since Storm cannot check one that lets a "
                    "transition vanish",
                    "Raise a lower end of 0 slightly, as to 1e-9.",
                )
        interval = table[self.value] if (table[:, 0] < table[:, 1]).any() else None
        terms = self._reward_terms()
        rewards = {name: self._sums(name, sums)[self.reward] for name, sums in terms.items()}
        return Numbers(table[self.value, 0], rewards, interval)

    def _sums(self, name: str, sums: list[list[str]]) -> Floats:
        amounts = []
        for i, (terms, self.line) in enumerate(zip(sums, self.reward_line, strict=True)):  # noqa: B020
            try:
                ends = list(map(_interval, terms))
            except InputError as error:
                state = bisect_right(self.choice_start, self.reward.index(i)) - 1
                cause = f'{error.cause}, in the reward "{name}" of state {state}'
                raise InputError(cause, error.remedy) from None
            if any(low != high for low, high in ends):
                raise InputError("an interval reward is not supported", "Give one number.")
            amounts += [low for low, _ in ends]
        group = owners(starts([len(terms) for terms in sums]))
        return net_sums(group, len(sums), np.array(amounts, float))


def _split_rewards(text: str) -> list[str]:
    return re.findall(r"\s*(\[[^\]]*\]|[^,]+)", text.strip())


def _interval(text: str) -> tuple[float, float]:
    is_interval = text.startswith("[") and text.endswith("]")
    ends = text[1:-1].split(",") if is_interval else [text, text]
    if len(ends) != 2:
        raise InputError(f"cannot read the interval {numbers.shown(text)}", "Write [low, high].")
    low, high = (numbers.number(end.replace("(", "").replace(")", "")) for end in ends)
    if low > high:
        raise InputError(f"the ends of {numbers.shown(text)} are reversed", "Write [low, high].")
    return low, high
