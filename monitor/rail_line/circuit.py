"""A track circuit: a source, the equipment at its feed end, the rails, and the receiver.

Every voltage and current is for one volt of feed.
"""

from dataclasses import dataclass

from monitor.rail_line.twoport import Rails, TwoPort, Value, across, series, transformer


@dataclass(frozen=True)
class Circuit:
    length_km: float
    rails: Rails
    # These are the impedances of each end's equipment, as the rails see it.
    feed_ohm: complex
    load_ohm: complex
    feed_ratio: float = 1.0  # The transformer between the source and the rails has this ratio.
    receiver_ratio: float = 1.0  # The one between the receiver and the rails has this.
    choke_ohm: complex | None = None  # This is the main winding of the choke transformer at each end.

    def clear_v(self) -> Value:
        return self._receiver_v(self.rails.stretch(self.length_km))

    def shunted_v(self, at_km: Value, shunt_ohm: complex) -> Value:
        return self._receiver_v(self._rails_with(across(shunt_ohm), at_km))

    def broken_v(self, at_km: Value, ends: str) -> Value:
        return self._receiver_v(self._rails_with(self.rails.broken(at_km, self.length_km - at_km, ends), at_km))

    def feed_a(self) -> Value:
        return 1 / self._from_the_source(self.rails.stretch(self.length_km)).input_impedance(self.load_ohm)

    def _rails_with(self, part: TwoPort, at_km: Value) -> TwoPort:
        return self.rails.stretch(at_km) @ part @ self.rails.stretch(self.length_km - at_km)

    def _from_the_source(self, line: TwoPort) -> TwoPort:
        if self.choke_ohm:
            line = across(self.choke_ohm) @ line @ across(self.choke_ohm)
        return transformer(self.feed_ratio) @ series(self.feed_ohm) @ line

    def _receiver_v(self, line: TwoPort) -> Value:
        return self._from_the_source(line).load_current(self.load_ohm) * self.load_ohm * self.receiver_ratio
