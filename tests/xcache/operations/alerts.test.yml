# For `promtool test rules`: every alert fires for the node `sick`, and none for the node `well`.
rule_files: [../../../monitoring/alerts.yml]
evaluation_interval: 5m
tests:
  - interval: 5m
    input_series:
      - { series: 'xcache_rl_info{instance="well",version="1",policy="forecast",mode="enforce"}', values: 1x100 }
      - { series: 'xcache_rl_updated_timestamp_seconds{instance="well"}', values: 0+300x100 }
      - { series: 'xcache_rl_trouble{instance="well",name="config"}', values: 0x100 }
      - { series: 'xcache_rl_checkpoint_age_seconds{instance="well"}', values: 290x100 }
      - { series: 'xcache_rl_checkpoint_interval_seconds{instance="well"}', values: 300x100 }
      - { series: 'xcache_rl_used_bytes{instance="well"}', values: 990x100 }
      - { series: 'xcache_rl_capacity_bytes{instance="well"}', values: 1000x100 }
      - { series: 'xcache_rl_hit_bytes_total{instance="well"}', values: 0+99x100 }
      - { series: 'xcache_rl_shadow_hit_bytes_total{instance="well"}', values: 0+100x100 }
      - { series: 'xcache_rl_evicted_bytes_total{instance="well",reason="vanished"}', values: 500x100 }

      - { series: 'xcache_rl_info{instance="sick",version="1",policy="forecast",mode="enforce"}', values: 1x100 }
      - { series: 'xcache_rl_updated_timestamp_seconds{instance="sick"}', values: 0+300x80 stale }
      - { series: 'xcache_rl_trouble{instance="sick",name="config"}', values: 1x100 }
      - { series: 'xcache_rl_checkpoint_age_seconds{instance="sick"}', values: 0+300x100 }
      - { series: 'xcache_rl_checkpoint_interval_seconds{instance="sick"}', values: 300x100 }
      - { series: 'xcache_rl_used_bytes{instance="sick"}', values: 1100x100 }
      - { series: 'xcache_rl_capacity_bytes{instance="sick"}', values: 1000x100 }
      - { series: 'xcache_rl_hit_bytes_total{instance="sick"}', values: 0+80x100 }
      - { series: 'xcache_rl_shadow_hit_bytes_total{instance="sick"}', values: 0+100x100 }
      - { series: 'xcache_rl_evicted_bytes_total{instance="sick",reason="vanished"}', values: 0+5x100 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 8h
        exp_samples:
          - { labels: '{alertname="XcacheRlSilent",instance="sick"}', value: 1 }
          - { labels: '{alertname="XcacheRlTrouble",instance="sick"}', value: 1 }
          - { labels: '{alertname="XcacheRlCheckpointOld",instance="sick"}', value: 1 }
          - { labels: '{alertname="XcacheRlOverCapacity",instance="sick"}', value: 1 }
          - { labels: '{alertname="XcacheRlBehindLru",instance="sick"}', value: 1 }
          - { labels: '{alertname="XcacheRlFilesVanish",instance="sick"}', value: 1 }
