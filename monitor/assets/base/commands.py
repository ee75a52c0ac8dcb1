"""Commands that a kind's diagnostic carries out. None of them reaches the railway."""

from typing import Literal

from monitor.core.payloads import BaseCommand, Who


class AssetCommand(BaseCommand):
    action: str
    asset: str
    by: Who = ""


class Relearn(AssetCommand):
    action: Literal["relearn"]
