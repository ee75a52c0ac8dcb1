"""The table against its source, written out again as plain conditions."""

import itertools

import numpy as np

from monitor.assets.track_circuits.table import ANY, CRITERIA, FAULTS, REPAIRS, Criteria

B = (0, 1)
COMBINATIONS = list(itertools.product(B, B, range(31, 38), range(41, 45), B, B, B, B, B))


def expected_codes(k1, k2, k3, k4, k5, k6, k7, k8, k9):
    low_feed = not k1 and not k2 and k5 and k7 and k8
    rows = {
        "FR1": low_feed and (k3, k4, k9) == (33, 42, 0),
        "FR2": low_feed and (k3, k4, k9) == (36, 44, 1),
        "FR3": k1 and not k2,
        "FR4": k3 == 31,
        "FR5": k3 == 32,
        "FR6": k3 == 34,
        "FR7": k3 == 35,
        "FR8": k3 == 37,
        "FR9": k3 == 33 and k9,
        "FR10": k3 == 36 and not k9,
        "FR11": k4 == 41,
        "FR12": k4 == 43,
        "FR13": not k5,
        "FR14": not k6,
        "FR15": not k7,
        "FR16": not k8,
        "RELAY_MISMATCH": (k3, k4) in ((36, 42), (37, 42), (33, 44)),
    }
    rows["GENERATOR_LEVEL"] = not k1 and not rows["FR1"] and not rows["FR2"]
    return {code for code, holds in rows.items() if holds}


def fk(k1, k2, k3, k4, k5, k6, k7, k8, k9):
    return bool(k1 and k2 and k5 and k7 and k8 and ((k3, k4, k9) == (33, 42, 0) or (k3, k4, k6, k9) == (36, 44, 1, 1)))


def criteria(unknown=(), unwired=()):
    columns = (1 << np.array(COMBINATIONS).T % 10).astype(np.uint8)
    values = {k: c | ANY * np.uint8(k in (*unknown, *unwired)) for k, c in zip(CRITERIA, columns, strict=True)}
    return Criteria(values, {k: np.array([k not in unwired]) for k in CRITERIA})


def codes(of):
    held = of.faults()
    return [{row.partition(":")[0] for row in held if held[row][at]} for at in range(len(COMBINATIONS))]


def test_all_3584_combinations_give_the_codes_of_the_table_and_none_with_fk_0_is_without_one():
    found = codes(criteria())
    sound, unsound = criteria().health()
    assert len(COMBINATIONS) == 3584
    assert found == [expected_codes(*combination) for combination in COMBINATIONS]
    assert sound.tolist() == (~unsound).tolist() == [fk(*combination) for combination in COMBINATIONS]
    assert all(found[at] for at in np.flatnonzero(unsound))


def test_an_unknown_criterion_raises_nothing_that_some_value_of_it_would_not():
    for at, k in enumerate(CRITERIA):
        for combination, found in zip(COMBINATIONS, codes(criteria(unknown=[k])), strict=True):
            for value in {"k3": range(31, 38), "k4": range(41, 45)}.get(k, B):
                allowed = expected_codes(*combination[:at], value, *combination[at + 1 :])
                assert found - allowed <= ({"GENERATOR_LEVEL"} if allowed & {"FR1", "FR2"} else set())


def test_a_role_that_is_not_wired_does_not_matter_to_fr1():
    found = codes(criteria(unwired=["k2", "k4", "k5", "k6", "k7", "k8", "k9"]))
    assert all(("FR1" in f) == (c[0] == 0 and c[2] == 33) for c, f in zip(COMBINATIONS, found, strict=True))
    assert not any("FR1" in f for f in codes(criteria(unwired=["k1", "k2"])))


def test_no_fault_is_mended_while_it_holds():
    everything = criteria()
    held = everything.faults()
    for row, repairs in REPAIRS.items():
        holds = held[row if row in FAULTS else row.partition(":")[0]]
        assert not any((holds & everything.certain(cells)).any() for cells in repairs), row
