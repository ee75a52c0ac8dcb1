"""`make bench ARGS=limits` measures how soon each is refused, under a cap on memory."""

import pytest

from monitor.config.toml_file import read_toml
from tests.support.live import refusal
from tests.support.oversized import OVERSIZED


@pytest.mark.parametrize("kind", OVERSIZED)
def test_input_past_a_limit_is_refused_with_that_limit(tmp_path, kind):
    command, words = OVERSIZED[kind](tmp_path)
    assert words in refusal(command, tmp_path)


def test_dots_and_brackets_in_strings_and_comments_count_towards_no_limit(tmp_path):
    noise = "a.[{" * 100
    text = f'# {noise}\na = "\\"{noise}"\nb = \'{noise}\'\nc = """\n"{noise}""""\nd = [{"1.5, " * 100}]\n'
    (tmp_path / "a.toml").write_text(text)
    assert read_toml(tmp_path / "a.toml")[0] == {"a": f'"{noise}', "b": noise, "c": f'"{noise}"', "d": [1.5] * 100}
