"""A track circuit: a source, the equipment at its feed end, the rails, and the receiver. All for one volt of feed."""

from dataclasses import dataclass

from monitor.rail_line.twoport import Rails, TwoPort, Value, across, series, transformer


@dataclass(frozen=True)
class Circuit:
    length_km: float
    rails: Rails
    feed_ohm: complex  # each end's equipment as the rails see it
    load_ohm: complex
    feed_ratio: float = 1.0  # of the transformer between the source and the rails
    receiver_ratio: float = 1.0  # and of that between the receiver and the rails
    choke_ohm: complex | None = None  # of the choke transformer's main winding at each end

    def clear_v(self) -> Value:
        return self._receiver_v(self.rails.stretch(self.length_km))

    def shunted_v(self, at_km: Value, shunt_ohm: complex) -> Value:
        return self._receiver_v(self._with(across(shunt_ohm), at_km))

    def broken_v(self, at_km: Value, ends: str) -> Value:
        return self._receiver_v(self._with(self.rails.broken(at_km, self.length_km - at_km, ends), at_km))

    def feed_a(self) -> Value:
        return 1 / self._whole(self.rails.stretch(self.length_km)).input_impedance(self.load_ohm)

    def _with(self, part: TwoPort, at_km: Value) -> TwoPort:
        return self.rails.stretch(at_km) @ part @ self.rails.stretch(self.length_km - at_km)

    def _whole(self, line: TwoPort) -> TwoPort:
        if self.choke_ohm:
            line = across(self.choke_ohm) @ line @ across(self.choke_ohm)
        return transformer(self.feed_ratio) @ series(self.feed_ohm) @ line

    def _receiver_v(self, line: TwoPort) -> Value:
        return self._whole(line).load_current(self.load_ohm) * self.load_ohm * self.receiver_ratio
