"""Text files with $placeholders, kept in a package's folder `templates`."""

from importlib import resources
from string import Template


def filled(package: str, template: str, **values: object) -> str:
    text = resources.files(package).joinpath("templates", template).read_text("utf-8")
    return Template(text).substitute(values)
