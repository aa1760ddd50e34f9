# For one system, scraped as the job `mric` with a `service` label on each target.
# Every process reports the gauges of the whole system, and NaN for one that it cannot know. Only NaN differs from itself.
groups:
  - name: mric
    rules:
      - alert: MricProcessDown
        expr: up{job="mric"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} at {{ $labels.instance }} does not answer. See its log."

      - alert: MricServiceMissing
        expr: (count(max by (service) (up{job="mric"}) == 1) or vector(0)) < 6
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Only {{ $value }} of the six services have a process that answers."

      - alert: MricRedisAway
        expr: count(mric_rebuilding != mric_rebuilding)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Redis is away, is full, takes no writes or refuses the login. /readyz says which.

      - alert: MricKafkaAway
        expr: count((mric_lag_records != mric_lag_records) and ignoring (topic) (mric_marked_nodes >= 0))
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Kafka is away or refuses the login, so no input is taken. /readyz says which.

      - alert: MricCannotWork
        expr: max by (service) (mric_outages) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} cannot do its work. Its /readyz says why."

      - alert: MricRowsSetAside
        expr: max(mric_set_aside) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The results go on without some rows. `mric rejected` says why.

      - alert: MricConnectorDown
        expr: max(mric_connectors_down) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A source, sink or alert of `mric connect` is failing or stalled. `mric status` says why.

      - alert: MricNoSoundResult
        expr: max(mric_problems) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: The results are not those of the inputs. `mric status` says why.

      - alert: MricStoringStalled
        expr: max by (topic) (mric_lag_records) > 0 unless sum by (topic) (rate(mric_records_total[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Records of {{ $labels.topic }} wait, and none is being stored."

      - alert: MricRecomputingStalled
        expr: max(mric_marked_nodes) > 0 unless sum(rate(mric_step_seconds_count[5m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Values are out of date, and none has been worked out for half an hour.

      - alert: MricPublishingStalled
        expr: >-
          max(mric_unpublished_batches) > 0
          unless sum(rate(mric_published_records_total{topic=~"mric.results..+"}[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Results wait, and none is reaching Kafka.

      - alert: MricRebuildIsLong
        expr: max(mric_rebuilding) == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Redis has been rebuilding for half an hour, and results get 503 meanwhile.

      # A rebuild counts the old rejections again.
      - alert: MricRecordsRejected
        expr: >-
          sum by (topic) (increase(mric_rejected_records_total[15m])) > 0
          unless on () max(max_over_time(mric_rebuilding[20m])) == 1
        labels: {severity: warning}
        annotations:
          summary: "Records of {{ $labels.topic }} could not be used. `mric rejected` lists them."

      - alert: MricApiFailing
        expr: >-
          sum(rate(mric_http_requests_total{route!~"healthz|readyz|metrics", status=~"5.."}[5m]))
          / sum(rate(mric_http_requests_total{route!~"healthz|readyz|metrics"}[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the API's requests fail."
