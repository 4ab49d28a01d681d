# For `promtool test rules`: the alerts whose expressions join or look back.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'watershed_subcluster_active_namenodes{subcluster="down",instance="a"}', values: 0+0x60 }
      - { series: 'watershed_subcluster_active_namenodes{subcluster="disabled",instance="a"}', values: 0+0x60 }
      - { series: 'watershed_subcluster_active_namenodes{subcluster="well",instance="a"}', values: 1+0x60 }
      - { series: 'watershed_subcluster_disabled{subcluster="down",instance="a"}', values: 0+0x60 }
      - { series: 'watershed_subcluster_disabled{subcluster="disabled",instance="a"}', values: 1+0x60 }
      - { series: 'watershed_subcluster_used_bytes{subcluster="well",instance="a"}', values: 95+0x60 }
      - { series: 'watershed_subcluster_capacity_bytes{subcluster="well",instance="a"}', values: 100+0x60 }
      - { series: watershed_oldest_move_age_seconds, values: 4000+60x60 }
      - { series: watershed_moving_copied_bytes, values: 0+100x20 2000+0x40 }
    alert_rule_test:
      - eval_time: 5m
        alertname: WatershedNoActiveNameNode
        exp_alerts:
          - exp_labels: { severity: critical, subcluster: down }
            exp_annotations: { summary: down has 0 active NameNodes., cure: Run watershed doctor. }
      - eval_time: 20m
        alertname: WatershedSubclusterFull
        exp_alerts:
          - exp_labels: { severity: warning, subcluster: well }
            exp_annotations: { summary: well is 95% full., cure: "Run watershed rebalance run, or add DataNodes." }
      - { eval_time: 40m, alertname: WatershedMoveStalled, exp_alerts: [] }
      - eval_time: 60m
        alertname: WatershedMoveStalled
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: No move has copied anything for half an hour., cure: Run watershed doctor. }
