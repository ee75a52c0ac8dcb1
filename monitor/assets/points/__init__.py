"""Sets of points. A throw is one movement of the blades, and is judged by the motor's current or power.

`motors` and `segment` cut the readings into throws. `judge` hands each throw to the rules of its kind of machine, which
compare it with a baseline learned from healthy throws. `machine` turns their findings into observations for the hold
timers. A throw's alarm has no hold time: one throw raises it, and a whole throw in the same direction without the
finding clears it.

The rules that raise alarms are in these modules:

- `dc.rules` and `three_phase.rules` judge a throw. Each opens with a list of its codes and the functions behind them.
- `detection` watches the position: POINT_NO_DETECTION, POINT_UNCOMMANDED and POINT_DETECTION_STUCK.
- `machine` has POINT_UNDER_TRAIN.
- `judge` has POINT_SLOW for a throw that was badly recorded, and turns an expected slip into POINT_GAUGE_TEST.
- `gauge` has POINT_GAUGE_TEST_MISSED.
- `learning` has POINT_TREND, with the limits that stand at the top of `dc.baseline` and `three_phase.baseline`.
- `transducers` has CHANNEL_IMPLAUSIBLE and SUPPLY_INTERRUPTED.
"""
