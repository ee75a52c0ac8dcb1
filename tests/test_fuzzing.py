"""A short seeded fuzz run: mangled input is read or refused, with no other exception. `make bench` has a long one."""

import pytest

from tests.support.fuzzing import TARGETS, run

SLOW_TARGETS = ("workbook", "table_of_channels", "ad7714_bytes", "modbus_bytes", "text_bytes")


@pytest.mark.parametrize("target", TARGETS)
def test_mangled_input_is_read_or_refused(tmp_path, target):
    for seed in range(12 if target in SLOW_TARGETS else 150):
        run(target, tmp_path, seed)
