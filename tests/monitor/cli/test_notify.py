from contextlib import closing
from pathlib import Path

import pytest

from tests.support.live import in_process, refusal
from tests.support.receivers import SECRET, MailServer, Webhook
from tests.support.stations import write_toml

GOOD = '[[rules]]\nto = ["json://127.0.0.1:1"]\n'
URL = f"json://user:{SECRET}@127.0.0.1:1"


@pytest.mark.parametrize(
    ("second_rule", "reason"),
    [
        (f'to = ["{URL}", "nosuch://user:{SECRET}@127.0.0.1"]', "rule 2, destination 2: expected a whole Apprise URL"),
        (f'to = ["{SECRET}"]', "rule 2, destination 1: expected a whole"),
        (f'to = ["tgram://{SECRET}"]', "rule 2, destination 1: expected a whole"),
        (f'to = ["json://user:{SECRET}@[::1"]', "rule 2, destination 1: expected a whole"),
        (f'to = ["https://127.0.0.1/{SECRET}"]', "rule 2, destination 1: expected json://"),
        (f'to = ["{URL}00000"]', "rule 2, destination 1: expected a port"),
        (f'to = ["{URL}, {URL}"]', "rule 2, destination 1: got several URLs"),
        (f'to = ["mailto://u:{SECRET}@127.0.0.1?from=a@example.org&to=nobody"]', "finds fault with a recipient"),
        (f'to = [["{SECRET}"]]', "rules.2.to: expected a list of texts"),
        (f'to = {{ url = "{SECRET}" }}', "rules.2.to: expected a list of texts"),
        (f'too = ["{URL}"]', "rules.2.too: unknown key"),
        (f'to = "{URL}"\nstations = "{URL}"', "rules.2.stations: got"),
        (f'to_files = ["{URL}"]', "a URL goes in to"),
        (f'to = ["{URL}]', "not valid TOML"),
        ('to_files = ["missing"]', "rule 2: to_files: cannot read"),
        ('to_files = ["empty"]', "is empty, expected a URL"),
        ('to_files = ["bad"]', "rule 2, destination 1: expected a whole"),
        ("to = []", "rules.2: it has no destination"),
        (f'to = "{URL}"\nseverity = "urgent"', "rules.2.severity"),
        (f'to = "{URL}"\nafter_s = -1', "rules.2.after_s"),
        (f'to = "{URL}"\nonly_standing = true', "expected after_s beside it"),
    ],
)
def test_a_bad_rule_is_refused_at_the_start_with_its_number_and_without_its_secret(tmp_path, second_rule, reason):
    (tmp_path / "notify.toml").write_text(f"{GOOD}[[rules]]\n{second_rule}\n")
    (tmp_path / "empty").write_text("# nothing yet\n")
    (tmp_path / "bad").write_text(SECRET)
    said = refusal("notify --check --config notify.toml", tmp_path)
    assert reason in said and SECRET not in said


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "rules: missing"),
        (f'stations = ["esat"]\n{GOOD}stations = ["east"]', "no rule takes 'esat'"),
        (f'[rules]\nto = ["{SECRET}"]', "under a line [[rules]]"),
        (f'rules = ["{SECRET}"]', "under a line [[rules]]"),
        (f'time_zone = "Mars/Olympus"\n{GOOD}', "expected a zone"),
        (f'language = "de"\n{GOOD}', "language"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, reason):
    (tmp_path / "notify.toml").write_text(text)
    said = refusal("notify --check --config notify.toml", tmp_path)
    assert reason in said and SECRET not in said


def test_the_example_is_sound_and_check_lists_its_rules():
    result = in_process("notify", "--check", "--config", Path(__file__).parents[3] / "deploy/notify.toml")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith("major and above at every station, at once: rule 1, destination 1 (E-Mail)\n")


def test_a_url_with_several_recipients_is_warned_of(tmp_path):
    url = "mailto://127.0.0.1:1?from=a@example.org&to=b@example.org,c@example.org"
    result = in_process("notify", "--check", "--config", write_toml(tmp_path / "n.toml", {"rules": [{"to": url}]}))
    assert result.returncode == 0 and "several recipients" in result.stderr


def test_a_test_sends_one_to_each_destination_in_its_language_and_says_which_failed(tmp_path, monkeypatch):
    with closing(MailServer()) as mail, closing(Webhook()) as hook:
        (tmp_path / "credentials").mkdir()
        (tmp_path / "credentials/on-call").write_text(f"# The night shift\r\n{mail.url()}\r\n", "utf-16")
        monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path / "credentials"))
        rules = [{"to": [hook.url]}, {"to": [hook.url], "to_files": ["on-call"], "after_s": 600, "language": "uk"}]
        command = "notify", "--test", "--config", write_toml(tmp_path / "notify.toml", {"rules": rules})
        assert in_process(*command).returncode == 0
        assert [text[:9] for text in (*hook.texts, *mail.texts)] == ["TEST of t", "ПЕРЕВІРКА"]

        hook.status = 404
        result = in_process(*command)
    assert result.returncode == 1 and SECRET not in result.stdout + result.stderr
    assert sorted(result.stdout.splitlines()) == [
        "rule 1, destination 1 (JSON): not sent: it answered with HTTP status 404",
        "rule 2, destination 2 (E-Mail): sent",
    ]
    assert not (tmp_path / "notify-state").exists()
