# Prometheus alert rules for xcache-rl. Add this file to `rule_files`.
# No fault of the plugin fails a read, so nothing here is more than a warning.
groups:
  - name: xcache-rl
    rules:
      - alert: XcacheRlSilent
        # The node exporter goes on serving an old file, while the metrics of an address just end.
        expr: time() - max_over_time(xcache_rl_updated_timestamp_seconds[6h]) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "No news from the plugin on {{ $labels.instance }}"

      - alert: XcacheRlTrouble
        expr: xcache_rl_trouble == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Trouble {{ $labels.name }} on {{ $labels.instance }}: run xcache-rl status there"

      - alert: XcacheRlCheckpointOld
        expr: xcache_rl_checkpoint_age_seconds > 3 * xcache_rl_checkpoint_interval_seconds + 60
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A restart of {{ $labels.instance }} would lose what it has learned"

      - alert: XcacheRlOverCapacity
        expr: >
          xcache_rl_used_bytes > 1.02 * (xcache_rl_capacity_bytes > 0)
          and ignoring (version, policy, mode) xcache_rl_info{mode="enforce"}
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} stays above its capacity"

      - alert: XcacheRlBehindLru
        expr: >
          increase(xcache_rl_hit_bytes_total[1d]) < 0.9 * increase(xcache_rl_shadow_hit_bytes_total[1d])
          and ignoring (version, policy, mode) xcache_rl_info{mode="enforce"}
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} gets a tenth fewer hits than LRU would"

      - alert: XcacheRlFilesVanish
        expr: >
          increase(xcache_rl_evicted_bytes_total{reason="vanished"}[1d])
          > ignoring (reason) 0.02 * (xcache_rl_capacity_bytes > 0)
        for: 30m
        labels: { severity: info }
        annotations:
          summary: "Something else, likely XCache's own purge, deletes files on {{ $labels.instance }}"
