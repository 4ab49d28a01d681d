# Prometheus's alert rules for one federation, scraped as the job "watershed".
groups:
  - name: watershed
    rules:
      - alert: WatershedDown
        expr: up{job="watershed"} == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          cure: Start it, and read its log.
      - alert: WatershedNotReady
        expr: watershed_ready == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not ready."
          cure: Its /readyz gives the reason.
      - alert: WatershedEtcdUnreachable
        expr: watershed_etcd_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach etcd."
          cure: Start a majority of etcd's members.
      - alert: WatershedNoRebalancer
        expr: max(watershed_members{role="rebalancer"}) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "No rebalancer is running."
          cure: Start one with watershed rebalancer.
      - alert: WatershedNoActiveNameNode
        expr: max by (subcluster) (watershed_subcluster_active_namenodes) != 1 unless max by (subcluster) (watershed_subcluster_disabled) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.subcluster }} has {{ $value }} active NameNodes."
          cure: Run watershed doctor.
      - alert: WatershedSubclusterFull
        expr: max by (subcluster) (watershed_subcluster_used_bytes / watershed_subcluster_capacity_bytes) > 0.9
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.subcluster }} is {{ $value | humanizePercentage }} full."
          cure: Run watershed rebalance run, or add DataNodes.
      - alert: WatershedMoveFailed
        expr: time() - max(watershed_last_move_failure_timestamp_seconds) < 3600
        labels: { severity: warning }
        annotations:
          summary: "A move failed within the last hour."
          cure: See watershed rebalance status --history.
      - alert: WatershedMoveStalled
        expr: max(watershed_oldest_move_age_seconds) > 3600 and max(changes(watershed_moving_copied_bytes[30m])) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "No move has copied anything for half an hour."
          cure: Run watershed doctor.
      - alert: WatershedRebalancerAlert
        expr: max(watershed_rebalancer_alerts) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The rebalancer has kept data that it could not account for."
          cure: See watershed rebalance status.
      - alert: WatershedResizeFailed
        expr: max by (subcluster) (watershed_layout_failed) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.subcluster }} cannot reach its wanted size."
          cure: See watershed subcluster layout.
      - alert: WatershedBlocksMissing
        expr: watershed_namenode_faulty_blocks{fault="missing"} > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has {{ $value }} blocks with no replica."
          cure: Start the DataNodes that are down, and run watershed subcluster fsck.
      - alert: WatershedDataNodesDead
        expr: watershed_namenode_datanodes{state="dead"} > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has {{ $value }} dead DataNodes."
          cure: Start them, or decommission them.
      - alert: WatershedDiskFailed
        expr: watershed_datanode_failed_disks > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has {{ $value }} failed disks."
          cure: Replace them.
      - alert: WatershedCertificateExpiring
        expr: watershed_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.use }} certificate of {{ $labels.instance }} runs out within two weeks."
          cure: Write a new one to the same files.
