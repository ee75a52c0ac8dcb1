"""An incident as one page that opens with no server.

The journal says what the monitor showed and raised at the time, and is believed in that. The captures add what the
journal does not keep: the waveforms, and the readings from second to second.
"""
