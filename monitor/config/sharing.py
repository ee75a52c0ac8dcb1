"""Which roles may read one channel. Any others that do are most likely a line that was copied and not changed."""

from collections.abc import Iterator

from monitor.assets.base.roles import Contact, Expectation
from monitor.assets.kinds import KINDS
from monitor.config.keys import roles_of
from monitor.config.model import Config, RoleInUse

# Each of these roles measures something that can serve several assets. One generator often feeds two tonal circuits.
_COMMON_THING = {
    "mains": "supply",
    "supply": "supply",
    "supply_voltage": "supply",
    "temperature": "temperature",
    "generator": "generator",
    "filter": "filter",
    "coding": "coding relay",
}
# A user may spell a unit in any way, so only two of these are surely different.
_SURE_UNITS = {"V", "A", "W", "°C"}


def unfit_pairs(config: Config) -> Iterator[tuple[RoleInUse, RoleInUse]]:
    """Yields each role that cannot share its channel with an earlier one, after that earlier one."""
    earlier: dict[str, list[RoleInUse]] = {}
    for use in config.roles():
        others = earlier.setdefault(use.role.channel, [])
        if rival := next((other for other in others if not _may_share(config, other, use)), None):
            yield rival, use
        others.append(use)


def _may_share(config: Config, first: RoleInUse, second: RoleInUse) -> bool:
    if first.name in _COMMON_THING and _COMMON_THING[first.name] == _COMMON_THING.get(second.name):
        return True
    if _only_watches(first) or _only_watches(second):
        one, other = _expectation(config, first), _expectation(config, second)
        is_a_copy = first.table == second.table and one.limits == other.limits
        units_agree = len({one.unit, other.unit} & _SURE_UNITS) < 2
        return units_agree and not is_a_copy
    are_relays = isinstance(first.role, Contact) and isinstance(second.role, Contact)
    return are_relays and (_is_borrowed(first) or _is_borrowed(second))


def _only_watches(use: RoleInUse) -> bool:
    """An asset that has one role in all is only a reading with limits, and that can be set on any channel."""
    return any(len(roles_of(kind.config)) == 1 for kind in KINDS if kind.table == use.table)


def _is_borrowed(use: RoleInUse) -> bool:
    """A relay belongs to the first kind that has such a role. A later kind, such as a cab signal, only follows it."""
    return use.table != next(kind.table for kind in KINDS if use.name in roles_of(kind.config))


def _expectation(config: Config, use: RoleInUse) -> Expectation:
    return config.assets[use.table][use.asset].expectations()[use.name]
