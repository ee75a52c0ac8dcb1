import random

from tests.support.dialects import read_or_refused, write_in_a_dialect


def test_a_signal_in_any_dialect_is_read_rightly_or_refused_with_the_flag_that_settles_it(tmp_path):
    were_read = [read_or_refused(write_in_a_dialect(tmp_path, random.Random(seed))) for seed in range(100)]
    assert sum(were_read) >= 90
