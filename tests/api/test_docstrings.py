"""Every public function and class explains each of its arguments."""

import inspect
import re

import pytest

import pomdpfsc
import satellite

PUBLIC = [(package, name) for package in (pomdpfsc, satellite) for name in package.__all__]
SECTION = re.compile(r"^(?:Args|Attributes):\n((?: .*\n|\n)*)", re.MULTILINE)
ENTRY = re.compile(r"^    \**(\w+): +\S", re.MULTILINE)


def arguments(thing):
    if inspect.isclass(thing) and not inspect.isfunction(thing.__init__):
        return []  # Such as an exception that adds nothing to its base.
    return list(inspect.signature(thing).parameters)


def explained(thing):
    texts = [inspect.getdoc(thing) or ""]
    if inspect.isclass(thing):
        texts.append(inspect.getdoc(thing.__init__) or "")
    sections = [section for text in texts for section in SECTION.findall(text + "\n")]
    return {name for section in sections for name in ENTRY.findall(section)}


@pytest.mark.parametrize(("package", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_every_argument_is_explained(package, name):
    thing = getattr(package, name)
    assert thing.__doc__
    assert [each for each in arguments(thing) if each not in explained(thing)] == []
