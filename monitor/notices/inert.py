"""Keeps names and remarks from acting as markup or mentions in a chat.

Apprise escapes plain text for the services that it knows to take HTML or Markdown. But it leaves titles alone, turns
`@everyone` into a mention for Discord, and passes plain text unchanged to services that mark it up themselves, such as
Mattermost. So each character that could act is replaced by one that looks like it. The length stays the same.
"""

import re

_LOOK_ALIKES = str.maketrans("@<>[]*`~|\\", "＠‹›［］∗ˋ∼¦⧵")
_IN_THEIR_PLACES = (
    (re.compile(r"(?<![^\W_])_|_(?![^\W_])"), "＿"),  # Within a word, as in a code, it marks nothing up.
    (re.compile(r"&(?=#?\w+;)"), "＆"),
    (re.compile(r"(?<=:)//"), "∕∕"),
)


def inert(text: str) -> str:
    text = text.translate(_LOOK_ALIKES)
    for pattern, replacement in _IN_THEIR_PLACES:
        text = pattern.sub(replacement, text)
    return text
