from drivers.captures.chunks import Chunk


def chunks_of(host, run="run", length=100):
    rates_hz = {name: unit.rate_hz for name, unit in host.config.settings.units.items()}
    types = {name: unit.type for name, unit in host.config.settings.units.items()}
    return [
        Chunk(run, n, rates_hz, host.ticks[at : at + length], types)
        for n, at in enumerate(range(0, len(host.ticks), length))
    ]
