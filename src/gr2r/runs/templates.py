"""Filling in the HTML pages that lie beside this module. What is filled in stays text."""

import base64
from importlib.resources import files


def render(name: str, **values: object) -> str:
    from jinja2 import Environment, StrictUndefined

    template = files(__package__).joinpath(name).read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    return environment.from_string(template).render(values)


def inline(png: bytes) -> str:
    """Return a picture as an address that holds it."""
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
