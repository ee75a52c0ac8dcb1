from tests.support.passages import healthy_passages


def measure(_folder):
    runs = [healthy_passages(100, seed) for seed in range(20)]
    alarms = sum(len(outcome.events) for outcome, _ in runs)
    yield f"2,000 healthy passages in {sum(length_s for _, length_s in runs) / 3600:.0f} hours", f"{alarms} events"
    assert not alarms
