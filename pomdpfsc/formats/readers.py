"""One reader for each format of model file.

A file is read in two steps, since its constants bear on the properties, and they on the model.
"""

import signal
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from pomdpfsc.formats.cassandra import model as cassandra_model
from pomdpfsc.formats.cassandra.grammar import parse_cassandra
from pomdpfsc.formats.drn.reader import read_drn
from pomdpfsc.formats.explicit.model import ExplicitModel
from pomdpfsc.formats.model_file import FileContent
from pomdpfsc.formats.pomdpx.model import pomdpx_pomdp
from pomdpfsc.formats.pomdpx.reader import parse_pomdpx
from pomdpfsc.formats.prism.parser import parse_program
from pomdpfsc.formats.prism.translation import Translation, translated
from pomdpfsc.formats.properties.formulas import expression_label
from pomdpfsc.formats.properties.parser import Property
from pomdpfsc.formats.properties.selection import how_to_select
from pomdpfsc.formats.storm import calls, jani
from pomdpfsc.formats.storm.jani_properties import JaniProperties
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support import isolation
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits

Constants = Mapping[str, str]
# Storm evaluates an expression by recursion, so a longer one is not worth a warning.
_MOST_CONDITIONS = 100
_EARNING_DEADLOCK = (
    "A state without commands has a reward. As in Storm, it earns nothing here, but in PRISM it "
    "would earn that reward at every further step. For PRISM's value, give it a command that stays."
)


class Reader(ABC):
    """Creating one is the first step, and `read` is the second."""

    # Whether the format has constants, which Storm then checks.
    has_constants = False

    def __init__(self, file: FileContent, limits: Limits) -> None:
        self.file, self.limits = file, limits
        # What the model is built from.
        self.source = file.data
        self.default_property: str | None = None
        self.own_properties = JaniProperties({})
        # The remedy if no property is given, unless the usual one serves.
        self.how_to_ask: str | None = None
        # The expression of each constant that has one, and the names of the others.
        self.definitions: dict[str, str] = {}
        self.open_constants: set[str] = set()

    @abstractmethod
    def read(self, properties: Sequence[Property], constants: Constants) -> Pomdp | ExplicitModel:
        """`constants` has values for the open ones, as Storm reads them."""


class _Arrays(Reader):
    def read(self, properties: Sequence[Property], constants: Constants) -> Pomdp:
        from pomdpfsc.formats.arrays.stored import read_arrays  # It imports SciPy.

        return read_arrays(self.file.path, self.limits).pomdp(self.limits)


class _Cassandra(Reader):
    def __init__(self, file: FileContent, limits: Limits) -> None:
        super().__init__(file, limits)
        self._parsed = parse_cassandra(file.text, limits)
        self.default_property = cassandra_model.default_property(self._parsed)
        head = "Rmin=?" if self._parsed.is_cost else "Rmax=?"
        self.how_to_ask = (
            "The file has no discount. Add a line such as 'discount: 0.95', or give "
            f"--property '{head} [Cdiscount=0.95]', or '{head} [C<=20]' for 20 steps."
        )

    def read(self, properties: Sequence[Property], constants: Constants) -> Pomdp:
        return cassandra_model.cassandra_pomdp(self._parsed, self.limits)


class _Pomdpx(Reader):
    def __init__(self, file: FileContent, limits: Limits) -> None:
        super().__init__(file, limits)
        self._factored = parse_pomdpx(file.text, limits)
        self.default_property = self._factored.default_property

    def read(self, properties: Sequence[Property], constants: Constants) -> Pomdp:
        return pomdpx_pomdp(self._factored, self.limits)


class _Drn(Reader):
    def read(self, properties: Sequence[Property], constants: Constants) -> ExplicitModel:
        return read_drn(self.file.text, self.limits)


class _ThroughStorm(Reader):
    def read(self, properties: Sequence[Property], constants: Constants) -> ExplicitModel:
        return self._built(constants, _expressions(properties))

    def _built(self, constants: Constants, expressions: list[str]) -> ExplicitModel:
        """Storm evaluates the expressions in each state."""
        arguments = self.file.kind, self.source, dict(constants), expressions, self.limits
        try:
            return isolation.call("storm", calls.read, *arguments)
        except isolation.WorkerError as error:
            if str(error).endswith(f"status {-signal.SIGFPE}"):
                raise InputError("the model divides by zero", "Look for a divisor of 0.") from None
            raise InputError(
                f"Storm failed on this model ({error})",
                "Check the model; if it is very large, try --set limits.build_megabytes=N.",
            ) from None


def _expressions(properties: Sequence[Property]) -> list[str]:
    return [text for each in properties for text in each.expressions]


class _Prism(_ThroughStorm):
    has_constants = True

    def __init__(self, file: FileContent, limits: Limits) -> None:
        super().__init__(file, limits)
        self._program = program = parse_program(file.text)
        self.definitions, self.open_constants = program.definitions, program.open_constants

    def read(self, properties: Sequence[Property], constants: Constants) -> ExplicitModel:
        translation = translated(self._program, constants)
        self.source = translation.text.encode()
        earning = _earning_states(translation, properties)
        expressions = [*_expressions(properties), *self._observables(properties), *earning]
        try:
            model = self._built(constants, expressions)
        except InputError as error:
            if error.cause.startswith("Storm cannot read"):
                # A mistake in a part that was left verbatim gets a better message this way.
                translated(parse_program(self.file.text, in_full=True), constants)
            raise translation.placed(error) from None
        model.warnings += translation.warnings
        is_deadlock = model.labels.get("deadlock", False)
        if any((model.labels[expression_label(text)] & is_deadlock).any() for text in earning):
            model.warnings.append(_EARNING_DEADLOCK)
        return model

    def _observables(self, properties: Sequence[Property]) -> list[str]:
        """A name in quotes that is no label may be an observable."""
        if not self._program.observables:
            return []
        labels = {"init", "deadlock", *(each.name for each in self._program.labels)}
        return [f'"{name}"' for each in properties for name in each.labels if name not in labels]


def _earning_states(translation: Translation, properties: Sequence[Property]) -> list[str]:
    """For each reward that is added up without a goal, the condition for a state to earn it."""
    asked = {each.reward for each in properties if each.reward is not None and each.goal is None}
    return [
        " | ".join(conditions)
        for name, conditions in translation.state_rewards.items()
        if asked & {name, ""} and len(conditions) <= _MOST_CONDITIONS
    ]


class _Jani(_ThroughStorm):
    has_constants = True

    def __init__(self, file: FileContent, limits: Limits) -> None:
        super().__init__(file, limits)
        document = jani.parsed(file.text)
        jani.require_supported_type(document)
        self.definitions = jani.definitions(document)
        self.open_constants = jani.open_constants(document)
        self.own_properties = JaniProperties(document)
        if self.own_properties.entries:
            self.how_to_ask = how_to_select(self.own_properties.entries)

    def read(self, properties: Sequence[Property], constants: Constants) -> ExplicitModel:
        rewards = {each.reward for each in properties}
        self.source = self.own_properties.with_rewards(rewards) or self.file.text.encode()
        return super().read(properties, constants)


READERS: dict[str, type[Reader]] = {
    "arrays": _Arrays,
    "cassandra": _Cassandra,
    "drn": _Drn,
    "jani": _Jani,
    "pomdpx": _Pomdpx,
    "prism": _Prism,
    "umb": _ThroughStorm,
}
