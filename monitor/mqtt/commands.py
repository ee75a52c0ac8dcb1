"""What may be asked of the daemon on the `commands` topic. None of it reaches the railway."""

from functools import reduce
from operator import or_
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, Field, TypeAdapter, ValidationError

from monitor.alarms.outcomes import Found
from monitor.assets.base.commands import AssetCommand
from monitor.assets.kinds import ASSET_COMMANDS
from monitor.core.payloads import BaseCommand, Who

MAX_BYTES = 4096
MAX_RESEND = 10_000
MAX_REMARK_CHARACTERS = 500

Reason = Annotated[str, Field(max_length=200, pattern=r"\S")]
Seq = Annotated[int, Field(ge=1, le=2**62)]


class Acknowledge(BaseCommand):
    action: Literal["acknowledge"]
    asset: str
    code: str
    by: Who = ""
    # It names the event that was seen. The command is refused if the alarm has been raised again since.
    seq: Seq | None = None


class Outcome(BaseCommand):
    action: Literal["outcome"]
    asset: str
    code: str
    outcome: Found
    remark: Annotated[str, Field(max_length=MAX_REMARK_CHARACTERS)] | None = None
    seq: Seq | None = None  # It names the raising. Without it, the latest raising is meant.
    by: Who = ""


class Shelve(BaseCommand):
    action: Literal["shelve"]
    asset: str
    code: str
    minutes: Annotated[float, Field(gt=0, le=24 * 60)]
    reason: Reason
    by: Who = ""


class Unshelve(BaseCommand):
    action: Literal["unshelve"]
    asset: str
    code: str
    by: Who = ""


class Maintenance(BaseCommand):
    action: Literal["maintenance"]
    asset: str
    minutes: Annotated[float, Field(gt=0, le=7 * 24 * 60)]
    reason: Reason
    start: AwareDatetime | None = None  # Without it, the window starts now.
    by: Who = ""


class EndMaintenance(BaseCommand):
    action: Literal["end_maintenance"]
    asset: str
    by: Who = ""


class Resend(BaseCommand):
    action: Literal["resend"]
    from_seq: Seq
    to_seq: Seq | None = None


class Republish(BaseCommand):
    action: Literal["republish"]


Change = Acknowledge | Shelve | Unshelve | Maintenance | EndMaintenance | AssetCommand
Command = Change | Outcome | Resend | Republish
_MODELS: tuple[type[BaseCommand], ...] = (
    Acknowledge,
    Outcome,
    Shelve,
    Unshelve,
    Maintenance,
    EndMaintenance,
    *ASSET_COMMANDS,
    Resend,
    Republish,
)
_ANY_MODEL: Any = Annotated[reduce(or_, _MODELS), Field(discriminator="action")]
COMMANDS: TypeAdapter[Command] = TypeAdapter(_ANY_MODEL)
_ACTIONS = [model.action_name() for model in _MODELS]
_BOM = b"\xef\xbb\xbf"


def request_of(payload: bytes) -> str | None:
    """So that even a command that is refused gets its own answer."""
    try:
        return BaseCommand.model_validate_json(payload[:MAX_BYTES].removeprefix(_BOM)).request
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
