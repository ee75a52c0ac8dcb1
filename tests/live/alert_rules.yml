# For `promtool test rules`. Each series has one sample a minute, and a case with no exp_alerts expects none.
rule_files: [../../deploy/trackside-rules.yml]
evaluation_interval: 1m

tests:
  - name: a daemon misses one scrape, and later stops for good
    interval: 1m
    input_series:
      - { series: 'up{job="trackside", instance="east"}', values: 1 0 1 1 0x5 }
      - { series: 'up{job="other", instance="printer"}', values: 0x9 }
    alert_rule_test:
      - { alertname: TracksideDown, eval_time: 1m }
      - alertname: TracksideDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, job: trackside, instance: east }
            exp_annotations: { summary: The monitor at east does not answer }

  - name: a daemon crashes every few minutes and then settles, while another is upgraded and goes back
    interval: 1m
    input_series:
      - series: 'process_start_time_seconds{job="trackside", instance="east"}'
        values: 0x3 240x3 stale 500x3 780x60
      - { series: 'process_start_time_seconds{job="trackside", instance="west"}', values: 0x3 240 300x70 }
      - { series: 'process_start_time_seconds{job="other", instance="printer"}', values: 0+60x70 }
    alert_rule_test:
      - { alertname: TracksideKeepsRestarting, eval_time: 12m }
      - alertname: TracksideKeepsRestarting
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: critical, job: trackside, instance: east }
            exp_annotations: { summary: The monitor at east keeps restarting }
      - { alertname: TracksideKeepsRestarting, eval_time: 45m }

  - name: one circuit is unknown for a moment, and another for long
    interval: 1m
    input_series:
      - { series: 'trackside_asset_state{asset="1P", state="unknown"}', values: 0 1x5 }
      - { series: 'trackside_asset_state{asset="2P", state="unknown"}', values: 0 0 0 1 0 }
      - { series: 'trackside_asset_state{asset="3P", state="fault"}', values: 1x5 }
    alert_rule_test:
      - { alertname: TracksideBlind, eval_time: 2m }
      - alertname: TracksideBlind
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, asset: 1P, state: unknown }
            exp_annotations: { summary: 1P is not being watched }

  - name: one cabin has no broker, one is denied, one has a backlog, and one is only busy
    interval: 1m
    input_series:
      - { series: 'trackside_mqtt_connected{instance="east"}', values: 1 0x5 }
      - { series: 'trackside_mqtt_denied_topics{instance="west"}', values: 0 2x5 }
      - { series: 'trackside_outbox_events{instance="north"}', values: 0 101x5 }
      - { series: 'trackside_outbox_events{instance="south"}', values: 100x6 }
    alert_rule_test:
      - { alertname: TracksideNotDelivering, eval_time: 2m }
      - alertname: TracksideNotDelivering
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: east }
            exp_annotations: { summary: Events from east do not reach the broker }
          - exp_labels: { severity: critical, instance: west }
            exp_annotations: { summary: Events from west do not reach the broker }
          - exp_labels: { severity: critical, instance: north }
            exp_annotations: { summary: Events from north do not reach the broker }

  - name: a bridge drops for a minute, then for five, and comes back
    interval: 1m
    input_series:
      - { series: 'trackside_bridge_up{instance="east"}', values: 1 0 1 0x4 1x3 }
      - { series: 'trackside_mqtt_connected{instance="east"}', values: 1x11 }
      - { series: 'trackside_mqtt_connected{instance="unbridged"}', values: 1x11 }
    alert_rule_test:
      - { alertname: TracksideBridgeDown, eval_time: 4m }
      - alertname: TracksideBridgeDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instance: east }
            exp_annotations: { summary: The bridge from east to the centre is down }
      - { alertname: TracksideBridgeDown, eval_time: 8m }

  - name: the disk fills
    interval: 1m
    input_series:
      - { series: 'trackside_journal_writable{instance="east"}', values: 1 1 0x3 }
    alert_rule_test:
      - { alertname: TracksideJournalUnwritable, eval_time: 2m }
      - alertname: TracksideJournalUnwritable
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: east }
            exp_annotations: { summary: A restart of east would lose events }

  - name: the computer falls behind, while a fault of the railway stands throughout
    interval: 1m
    input_series:
      - { series: 'trackside_alarm{instance="east", code="MONITOR_OVERLOADED", severity="major"}', values: 0 0 1x3 }
      - { series: 'trackside_alarm{instance="east", code="FR4", severity="critical"}', values: 1x5 }
    alert_rule_test:
      - { alertname: TracksideOverloaded, eval_time: 2m }
      - alertname: TracksideOverloaded
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: east, code: MONITOR_OVERLOADED }
            exp_annotations: { summary: The computer at east does not keep up }

  - name: one cable damages 1 % of its packets, and another 0.1 %
    interval: 1m
    input_series:
      - { series: 'trackside_unit_packets_total{unit="rack1"}', values: 0+10000x30 }
      - { series: 'trackside_unit_damaged_packets_total{unit="rack1"}', values: 0+100x30 }
      - { series: 'trackside_unit_packets_total{unit="rack2"}', values: 0+10000x30 }
      - { series: 'trackside_unit_damaged_packets_total{unit="rack2"}', values: 0+10x30 }
    alert_rule_test:
      - { alertname: TracksideNoisyLine, eval_time: 10m }
      - alertname: TracksideNoisyLine
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, unit: rack1 }
            exp_annotations: { summary: The cable of rack1 damages packets }
