"""What may be asked of the daemon on the `commands` topic. None of it reaches the railway."""

from typing import Annotated, Literal, get_args

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

MAX_BYTES = 4096
MAX_RESEND = 10_000

Who = Annotated[str, Field(max_length=100)]
Reason = Annotated[str, Field(max_length=200, pattern=r"\S")]
Seq = Annotated[int, Field(ge=1, le=2**62)]


class _Command(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)
    request: Annotated[str, Field(max_length=100)] | None = None  # given back in the reply


class Acknowledge(_Command):
    action: Literal["acknowledge"]
    asset: str
    code: str
    by: Who = ""
    seq: Seq | None = None  # of the event that was seen; refused if the alarm has been raised again since


class Shelve(_Command):
    action: Literal["shelve"]
    asset: str
    code: str
    minutes: Annotated[float, Field(gt=0, le=24 * 60)]
    reason: Reason
    by: Who = ""


class Unshelve(_Command):
    action: Literal["unshelve"]
    asset: str
    code: str
    by: Who = ""


class Maintenance(_Command):
    action: Literal["maintenance"]
    asset: str
    minutes: Annotated[float, Field(gt=0, le=7 * 24 * 60)]
    reason: Reason
    start: AwareDatetime | None = None  # default: now
    by: Who = ""


class EndMaintenance(_Command):
    action: Literal["end_maintenance"]
    asset: str
    by: Who = ""


class Resend(_Command):
    action: Literal["resend"]
    from_seq: Seq
    to_seq: Seq | None = None


class Republish(_Command):
    action: Literal["republish"]


class Relearn(_Command):
    action: Literal["relearn"]
    asset: str
    by: Who = ""


class GaugeTest(_Command):
    action: Literal["gauge_test"]
    asset: str
    by: Who = ""
    minutes: Annotated[float, Field(ge=0, le=240)] = 30.0


class ShuntTest(_Command):
    action: Literal["shunt_test"]
    asset: str
    by: Who = ""
    minutes: Annotated[float, Field(ge=0, le=240)] = 30.0


Change = Acknowledge | Shelve | Unshelve | Maintenance | EndMaintenance | Relearn | GaugeTest | ShuntTest
Command = Change | Resend | Republish
COMMANDS: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="action")])
_ACTIONS = [get_args(model.model_fields["action"].annotation)[0] for model in get_args(Command)]
_BOM = b"\xef\xbb\xbf"


def request_of(payload: bytes) -> str | None:
    """So that even a command that is refused gets its own answer."""
    try:
        return _Command.model_validate_json(payload[:MAX_BYTES].removeprefix(_BOM)).request
    except ValidationError:
        return None


def parse_command(payload: bytes, retained: bool) -> Command:
    """Raises ValueError with the reason. That never quotes the payload."""
    if retained:
        raise ValueError("retained: it would be obeyed again on every connection")
    if len(payload) > MAX_BYTES:
        raise ValueError(f"larger than {MAX_BYTES} bytes")
    try:
        return COMMANDS.validate_json(payload.removeprefix(_BOM))
    except ValidationError as failure:
        error = failure.errors()[0]
    if error["type"].startswith("union_tag"):
        raise ValueError(f"action: expected one of {', '.join(_ACTIONS)}")
    if error["type"] == "string_pattern_mismatch":
        raise ValueError(f"{error['loc'][-1]}: expected some text")
    raise ValueError(f"{error['loc'][-1]}: {error['msg']}" if error["loc"] else "not a JSON object")
