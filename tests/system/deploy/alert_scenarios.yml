# For `promtool test rules`. A series has a value each minute. Each check lists all the alerts that then fire.
rule_files: [../../../infra/monitoring/alerts.yml]
evaluation_interval: 1m
tests:
  - name: a busy system is quiet, until its only meters worker dies
    interval: 1m
    input_series:
      - {series: 'up{job="mric", service="gateway"}', values: 1x50}
      - {series: 'up{job="mric", service="meters"}', values: 1x40 0x10}
      - {series: 'up{job="mric", service="active"}', values: 1x50}
      - {series: 'up{job="mric", service="passive"}', values: 1x50}
      - {series: 'up{job="mric", service="simulation"}', values: 1x50}
      - {series: 'up{job="mric", service="settlement"}', values: 1x50}
      - {series: 'mric_rebuilding', values: 1x10 0x40}
      - {series: 'mric_problems', values: 0x50}
      - {series: 'mric_lag_records{topic="mric.offers"}', values: 9x50}
      - {series: 'mric_records_total{topic="mric.offers"}', values: 0+9x50}
      - {series: 'mric_rejected_records_total{topic="mric.offers"}', values: 0+1x10 10x40}
      - {series: 'mric_marked_nodes', values: 9x50}
      - {series: 'mric_step_seconds_count', values: 0+9x50}
      - {series: 'mric_unpublished_batches', values: 9x50}
      - {series: 'mric_published_records_total{topic="mric.results.assets"}', values: 0+9x50}
      - {series: 'mric_http_requests_total{route="results", status="200"}', values: 0+99x50}
      - {series: 'mric_http_requests_total{route="results", status="500"}', values: 0+1x50}
      - {series: 'mric_http_requests_total{route="readyz", status="503"}', values: 0+99x50}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 12m, exp_samples: []}
      - {expr: *firing, eval_time: 40m, exp_samples: []}
      - {expr: *firing, eval_time: 44m, exp_samples: []}
      - expr: *firing
        eval_time: 47m
        exp_samples:
          - {labels: '{alertname="MricProcessDown"}', value: 1}
          - {labels: '{alertname="MricServiceMissing"}', value: 1}

  - name: nothing is scraped
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="MricServiceMissing"}', value: 1}

  # From here on no target is up, so that alert is left out.
  - name: Redis is away
    interval: 1m
    input_series:
      - {series: 'mric_rebuilding', values: NaN NaN NaN NaN}
      - {series: 'mric_marked_nodes', values: NaN NaN NaN NaN}
      - {series: 'mric_lag_records{topic="mric.offers"}', values: NaN NaN NaN NaN}
    promql_expr_test:
      - expr: &others 'count by (alertname) (ALERTS{alertstate="firing", alertname!="MricServiceMissing"})'
        eval_time: 1m
        exp_samples: []
      - expr: *others
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="MricRedisAway"}', value: 1}

  - name: Kafka is away
    interval: 1m
    input_series:
      - {series: 'mric_rebuilding', values: 0x3}
      - {series: 'mric_marked_nodes', values: 0x3}
      - {series: 'mric_lag_records{topic="mric.offers"}', values: NaN NaN NaN NaN}
    promql_expr_test:
      - expr: *others
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="MricKafkaAway"}', value: 1}

  - name: the inputs are unsound
    interval: 1m
    input_series:
      - {series: 'mric_problems', values: 2x20}
    promql_expr_test:
      - {expr: *others, eval_time: 10m, exp_samples: []}
      - expr: *others
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="MricNoSoundResult"}', value: 1}

  - name: one topic is not stored, though another is
    interval: 1m
    input_series:
      - {series: 'mric_lag_records{topic="mric.offers"}', values: 9x20}
      - {series: 'mric_lag_records{topic="mric.units"}', values: 9x20}
      - {series: 'mric_records_total{topic="mric.units"}', values: 0+9x20}
    promql_expr_test:
      - expr: *others
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="MricStoringStalled"}', value: 1}

  - name: nothing is recomputed
    interval: 1m
    input_series:
      - {series: 'mric_marked_nodes', values: 9x40}
      - {series: 'mric_step_seconds_count', values: 7x40}
    promql_expr_test:
      - {expr: *others, eval_time: 20m, exp_samples: []}
      - expr: *others
        eval_time: 31m
        exp_samples:
          - {labels: '{alertname="MricRecomputingStalled"}', value: 1}

  - name: input is published, and no result
    interval: 1m
    input_series:
      - {series: 'mric_unpublished_batches', values: 9x20}
      - {series: 'mric_published_records_total{topic="mric.offers"}', values: 0+9x20}
    promql_expr_test:
      - expr: *others
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="MricPublishingStalled"}', value: 1}

  - name: a rebuild does not end
    interval: 1m
    input_series:
      - {series: 'mric_rebuilding', values: 1x40}
    promql_expr_test:
      - expr: *others
        eval_time: 31m
        exp_samples:
          - {labels: '{alertname="MricRebuildIsLong"}', value: 1}

  - name: a record is rejected
    interval: 1m
    input_series:
      - {series: 'mric_rebuilding', values: 0x30}
      - {series: 'mric_rejected_records_total{topic="mric.offers"}', values: 0x4 1x25}
    promql_expr_test:
      - expr: *others
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="MricRecordsRejected"}', value: 1}
      - {expr: *others, eval_time: 25m, exp_samples: []}

  - name: a tenth of the requests fail
    interval: 1m
    input_series:
      - {series: 'mric_http_requests_total{route="results", status="200"}', values: 0+9x20}
      - {series: 'mric_http_requests_total{route="results", status="503"}', values: 0+1x20}
    promql_expr_test:
      - expr: *others
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="MricApiFailing"}', value: 1}

  - name: a worker may not publish, and an offer has been set aside for long
    interval: 1m
    input_series:
      - {series: 'mric_outages{service="active"}', values: 1x70}
      - {series: 'mric_outages{service="meters"}', values: 0x70}
      - {series: 'mric_set_aside', values: 1x70}
    promql_expr_test:
      - {expr: *others, eval_time: 4m, exp_samples: []}
      - expr: *others
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="MricCannotWork"}', value: 1}
      - expr: *others
        eval_time: 62m
        exp_samples:
          - {labels: '{alertname="MricCannotWork"}', value: 1}
          - {labels: '{alertname="MricRowsSetAside"}', value: 1}

  - name: a source has stalled
    interval: 1m
    input_series:
      - {series: 'mric_connectors_down', values: 1x20}
    promql_expr_test:
      - {expr: *others, eval_time: 14m, exp_samples: []}
      - expr: *others
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="MricConnectorDown"}', value: 1}
