"""The parts from which the models of MQTT payloads are made."""

from typing import Annotated, Any, get_args

from pydantic import BaseModel, ConfigDict, Field

Name = Annotated[str, Field(min_length=1, max_length=100)]
Words = Annotated[str, Field(max_length=2000)]
Evidence = dict[str, Any]
Who = Annotated[str, Field(max_length=100)]


class Open(BaseModel):
    """A later daemon may add keys."""

    model_config = ConfigDict(extra="allow", strict=True, allow_inf_nan=False)


class OfAsset(Open):
    v: int
    station: Name
    asset: Name


class BaseCommand(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)
    request: Annotated[str, Field(max_length=100)] | None = None  # This is given back in the reply.

    @classmethod
    def action_name(cls) -> str:
        """Returns the one value that this command's `action` has."""
        (name,) = get_args(cls.model_fields["action"].annotation)
        return str(name)
