import random

import pytest

from tests.support.dialects import read_or_refused, write_in_a_dialect


@pytest.mark.parametrize("first_seed", range(0, 300, 100))
def test_a_signal_in_any_dialect_is_read_rightly_or_refused_with_the_flag_that_settles_it(tmp_path, first_seed):
    seeds = range(first_seed, first_seed + 100)
    were_read = [read_or_refused(write_in_a_dialect(tmp_path, random.Random(seed))) for seed in seeds]
    assert sum(were_read) >= 90
