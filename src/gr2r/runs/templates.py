"""Filling in the HTML pages that lie beside this module. What is filled in stays text."""

from importlib.resources import files


def render(name: str, **values: object) -> str:
    from jinja2 import Environment, StrictUndefined

    template = files(__package__).joinpath(name).read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    return environment.from_string(template).render(values)
