from monitor.assets.base.status import AssetState, AssetStatus
from monitor.core.frames import Reading


def asset_state(state, steady_state=None, **values):
    readings = {name: Reading(value, "good") for name, value in values.items()}
    return AssetState(
        "any", "", state, [], AssetStatus(state == "unknown", state == "healthy", readings, {}, steady_state)
    )
