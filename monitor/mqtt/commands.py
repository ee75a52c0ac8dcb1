"""What may be asked of the daemon on the `commands` topic. None of it reaches the railway."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

MAX_BYTES = 4096
MAX_RESEND = 10_000

Who = Annotated[str, Field(max_length=100)]
Seq = Annotated[int, Field(ge=1, le=2**62)]


class _Command(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)
    request: Annotated[str, Field(max_length=100)] | None = None  # given back in the reply


class Acknowledge(_Command):
    action: Literal["acknowledge"]
    asset: str
    code: str
    by: Who = ""


class Resend(_Command):
    action: Literal["resend"]
    from_seq: Seq
    to_seq: Seq | None = None


class Relearn(_Command):
    action: Literal["relearn"]
    asset: str
    by: Who = ""


class GaugeTest(_Command):
    action: Literal["gauge_test"]
    asset: str
    by: Who = ""
    minutes: Annotated[float, Field(ge=0, le=240)] = 30.0


Command = Acknowledge | Resend | Relearn | GaugeTest
_COMMANDS: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="action")])


def parse_command(payload: bytes, retained: bool) -> Command:
    """Raises ValueError with the reason. That never quotes the payload."""
    if retained:
        raise ValueError("retained: it would be obeyed again on every connection")
    if len(payload) > MAX_BYTES:
        raise ValueError(f"larger than {MAX_BYTES} bytes")
    try:
        return _COMMANDS.validate_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as failure:
        error = failure.errors()[0]
    if error["type"].startswith("union_tag"):
        raise ValueError("action: expected acknowledge, resend, relearn or gauge_test")
    raise ValueError(f"{error['loc'][-1]}: {error['msg']}" if error["loc"] else "not a JSON object")
