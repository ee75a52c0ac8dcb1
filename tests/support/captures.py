from monitor.service.recorder import make_chunk


def chunks_of(host, run="run", length=100):
    units, starts = host.config.settings.units, range(0, len(host.ticks), length)
    return [make_chunk(run, number, units, host.ticks[at : at + length]) for number, at in enumerate(starts)]
