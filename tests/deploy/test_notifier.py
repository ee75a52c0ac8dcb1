"""The notifier through an upgrade, and a rollback to a release that has none."""

import pytest

from installer.commands import InstallError
from installer.layout import DAEMON, NOTIFIER, Layout
from installer.release import Release
from installer.rollback import roll_back
from installer.supervisor import Supervisor
from installer.upgrade import install
from tests.support.installs import install_released, thin_bundle
from tests.support.stations import one_unit, write_toml


class Recorded(Supervisor):
    """Starts nothing. It notes under which release each service was started."""

    def __init__(self, layout):
        self.layout, self.running = layout, {}

    def is_running(self, service):
        return service in self.running

    def stop(self, services):
        for service in services:
            self.running.pop(service, None)

    def start(self, services):
        for service in services:
            assert (self.layout.units / service.unit_name).exists()
            self.running[service] = Release.current(self.layout)


def test_it_is_installed_stopped_by_a_rollback_to_the_first_release_and_checked_and_restarted_at_an_upgrade(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    layout, bundle = Layout(tmp_path / "root"), thin_bundle(tmp_path / "bundle")
    first, services = install_released(layout), Recorded(layout)
    layout.etc.mkdir(parents=True)
    write_toml(layout.config(DAEMON), one_unit())
    install(layout, services, bundle)
    assert layout.config(NOTIFIER).read_text() == (bundle / "notify.toml").read_text()

    services.start([DAEMON, NOTIFIER])
    roll_back(layout, services)
    assert services.running == {DAEMON: first} and not (layout.units / NOTIFIER.unit_name).exists()
    assert "has no trackside-notify, so that is stopped" in capsys.readouterr().out

    write_toml(layout.config(NOTIFIER), {"rules": [{"to_files": ["on-call"]}]})
    with pytest.raises(InstallError, match=r"(?s)notify.toml.*rule 1: to_files.*Nothing was changed"):
        install(layout, services, bundle)
    (layout.secrets / "on-call").write_text("json://127.0.0.1:1")
    install(layout, services, bundle)
    services.start([NOTIFIER])
    install(layout, services, bundle)
    assert services.running == dict.fromkeys((DAEMON, NOTIFIER), Release.current(layout))
