"""What programs written against a release may rely on."""

import inspect
import json
import pkgutil
from importlib import resources

import pytest
import typer
from helpers import DATA

import pomdpfsc
import satellite
from pomdpfsc.cli.app import app

COMMANDS = typer.main.get_command(app).commands
# What released programs may rely on. Things may be added here, but never changed or removed.
PROMISED = json.loads((DATA / "public-api.json").read_text())


def public_surface():
    def describe(thing):
        names = list(inspect.signature(thing).parameters)
        return [name for name in names if thing is not pomdpfsc.Result]

    surface = {
        f"{m.__name__}.{name}": describe(getattr(m, name))
        for m in (pomdpfsc, satellite)
        for name in m.__all__
        if name != "SingularTransferError"
    }
    return surface | {
        name: [option for p in command.params for option in p.opts]
        for name, command in COMMANDS.items()
    }


def test_the_public_api_and_the_flags_are_as_promised():
    surface = public_surface()
    for name, promised in PROMISED.items():
        assert [each for each in surface[name] if each in promised] == promised
    assert {"status", "value", "bound", "certificate", "parameters", "to_dict"} <= set(
        dir(pomdpfsc.Result)
    )
    assert issubclass(satellite.SingularTransferError, ValueError)


@pytest.mark.parametrize("name", [name for name in PROMISED if name not in COMMANDS])
def test_new_positional_arguments_come_after_the_promised_ones(name):
    parameters = inspect.signature(pkgutil.resolve_name(name)).parameters.values()
    is_new = [p.name not in PROMISED[name] for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert is_new == sorted(is_new)


@pytest.mark.parametrize("package", [pomdpfsc, satellite], ids=lambda package: package.__name__)
def test_type_checkers_may_use_the_annotations(package):
    assert resources.files(package).joinpath("py.typed").is_file()
