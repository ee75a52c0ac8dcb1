# These watch the monitor. The railway's own faults go to the dispatcher over MQTT.
groups:
  - name: trackside
    rules:
      - alert: TracksideDown
        expr: up{job="trackside"} == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The monitor at {{ $labels.instance }} does not answer" }
      # A daemon that comes back within the minute never shows as down. An upgrade that goes back starts it twice.
      - alert: TracksideKeepsRestarting
        expr: changes(process_start_time_seconds{job="trackside"}[30m]) >= 3
        labels: { severity: critical }
        annotations: { summary: "The monitor at {{ $labels.instance }} keeps restarting" }
      - alert: TracksideBlind
        expr: trackside_asset_state{state="unknown"} == 1
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.asset }} is not being watched" }
      - alert: TracksideNotDelivering
        expr: trackside_mqtt_connected == 0 or trackside_mqtt_denied_topics > 0 or trackside_outbox_events > 100
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "Events from {{ $labels.instance }} do not reach the broker" }
      # The cabin's own broker takes every event meanwhile, so the rule above stays quiet.
      - alert: TracksideBridgeDown
        expr: trackside_bridge_up == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "The bridge from {{ $labels.instance }} to the centre is down" }
      - alert: TracksideJournalUnwritable
        expr: trackside_journal_writable == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "A restart of {{ $labels.instance }} would lose events" }
      - alert: TracksideOverloaded
        expr: trackside_alarm{code="MONITOR_OVERLOADED"} == 1
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The computer at {{ $labels.instance }} does not keep up" }
      - alert: TracksideNoisyLine
        expr: rate(trackside_unit_damaged_packets_total[15m]) > 0.005 * rate(trackside_unit_packets_total[15m])
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "The cable of {{ $labels.unit }} damages packets" }
