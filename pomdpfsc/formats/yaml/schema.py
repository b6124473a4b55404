"""The building blocks of YAML schemas, and the translation of their errors."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from pomdpfsc.formats import numbers
from pomdpfsc.formats.numbers import shown
from pomdpfsc.formats.yaml.document import Document, KeyedError
from pomdpfsc.support.errors import InputError, suggestion

_SCALAR = {"type": ["number", "string"]}
_CHANCE = {**_SCALAR, "minimum": 0, "maximum": 1}
_NAME = {"type": ["string", "number", "boolean"]}


class Section(BaseModel):
    """A mapping with fixed keys, in any letter case. An empty value means the default."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    # The key for which a bare value stands, if the section may be written as one.
    shorthand: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
        if cls.shorthand and not isinstance(data, dict | cls):
            return {cls.shorthand: data}
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        folded = {}
        for key, value in data.items():
            name = key.strip().lower()
            if name not in known:
                raise KeyedError((key,), "unknown key", suggestion(key, known))
            if name in folded:
                raise KeyedError((key,), "the key appears twice", "Remove one of the two.")
            folded[name] = value
        return {name: value for name, value in folded.items() if value is not None}

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        schema = handler(core_schema)
        if cls.shorthand:
            resolved = handler.resolve_ref_schema(schema)
            resolved["type"] = ["object", "array", "string", "number"]
        return schema

    def one_of(self, *names: str) -> str:
        """The one of these keys that is given."""
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) != 1:
            keys = {name: type(self).model_fields[name].alias or name for name in names}
            raise KeyedError(
                tuple(keys[name] for name in given[-1:]),
                f"exactly one of {', '.join(keys.values())} is needed",
                "Remove the others." if given else "Add one.",
            )
        return given[0]


def read_by(reader: Callable[[Any], object]) -> BeforeValidator:
    return BeforeValidator(reader)


def measured_in(unit: str) -> tuple[BeforeValidator, WithJsonSchema]:
    schema = {"anyOf": [{"type": "string", "examples": [f"1 {unit}"]}, {"const": 0}]}
    return read_by(lambda value: numbers.quantity(value, unit)), WithJsonSchema(schema)


def word(literal: Any) -> BeforeValidator:
    """Reads one of a Literal's words, in any letter case."""

    def read(value: object) -> str:
        text = str(value).strip().lower()
        if text not in get_args(literal):
            raise InputError(f"unknown value {shown(value)}", suggestion(text, get_args(literal)))
        return text

    return read_by(read)


def vanishing() -> InputError:
    return InputError(
        "this interval would let an outcome vanish, which Storm cannot check",
        "Move an end of 0 or 1 in slightly, by 1e-9 or so.",
    )


def _interval(value: object) -> tuple[float, float]:
    if not isinstance(value, list | tuple):
        return numbers.probability(value), numbers.probability(value)
    if len(value) != 2:
        raise InputError("an interval is [lowest, highest]", "Use decimal points, not commas.")
    low, high = map(numbers.probability, value)
    if low > high:
        raise InputError("the interval's ends are reversed", "Write [lowest, highest].")
    if low == 0 < high:
        raise vanishing()
    return low, high


def listed(value: object) -> list[Any]:
    """One item stands for a list of it."""
    return value if isinstance(value, list) else [value]


def one_or_more(item: Mapping[str, object]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [item, {"type": "array", "items": item}]})


Number = Annotated[float, read_by(numbers.number), WithJsonSchema(_SCALAR)]
Whole = Annotated[int, read_by(numbers.whole), WithJsonSchema({"type": ["integer", "string"]})]
Count = Annotated[Whole, Field(ge=1)]
Index = Annotated[Whole, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Flag = Annotated[bool, read_by(numbers.truth)]
Probability = Annotated[float, read_by(numbers.probability), WithJsonSchema(_CHANCE)]
Interval = Annotated[tuple[float, float], read_by(_interval), one_or_more(_CHANCE)]
Name = Annotated[str, Field(min_length=1), WithJsonSchema(_NAME)]
Names = Annotated[list[Name], read_by(listed), one_or_more(_NAME)]
Length = Annotated[float, *measured_in("m")]
Duration = Annotated[float, *measured_in("s")]
Speed = Annotated[float, *measured_in("m/s")]
Angle = Annotated[float, *measured_in("rad")]
Mass = Annotated[float, *measured_in("kg")]

_EXPECTED = {
    "model_type": "keys with values",
    "dict_type": "keys with values",
    "list_type": "a list",
    "tuple_type": "a list",
    "string_type": "text",
}
Schema = TypeVar("Schema", bound=BaseModel)


def validated(schema: type[Schema], document: Document) -> Schema:
    """The document as a schema object, or its first error with file and line."""
    try:
        return schema.model_validate(document.data)
    except ValidationError as errors:
        first = errors.errors()[0]
    key, inner = tuple(first["loc"]), first.get("ctx", {}).get("error")
    if isinstance(inner, KeyedError):
        raise document.error((*key, *inner.key), inner.cause, inner.remedy, inner.offset)
    if isinstance(inner, InputError):
        raise document.error(key, inner.cause, inner.remedy)
    if first["type"] == "missing":
        raise document.error(key, "this is missing", "Add it.")
    if first["type"] in _EXPECTED:
        cause = f"expected {_EXPECTED[first['type']]}, found {shown(first['input'])}"
    else:
        cause = first["msg"].replace("Input", "the value").replace(" after validation", "")
        cause = cause.replace("Tuple", "the list").replace("List", "the list")
    raise document.error(key, cause, "Correct the value.")
