"""The base of every record that is kept in a file. pydantic checks it when it is read."""

from pydantic import BaseModel, ConfigDict, PositiveInt


class Stored(BaseModel):
    # Schemas are built on first use, so that opening a dock does not wait for them.
    model_config = ConfigDict(frozen=True, defer_build=True, protected_namespaces=())


class _Heading(Stored):
    format: str
    version: PositiveInt


def version_of(content: object, name: str) -> int:
    """Raises ValueError unless `content` is of the format `name`."""
    if (heading := _Heading.model_validate(content)).format != name:
        raise ValueError(f"not a {name}")
    return heading.version
