# Prometheus alert rules for tlslogd. They expect a scrape job named tlslogd; see docs/operations/monitoring.md.
groups:
  - name: tlslogd
    rules:
      - alert: TlslogdDown
        expr: up{job="tlslogd"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer, and Java clients drop events while it is away"

      - alert: TlslogdAppenderFailing
        expr: tlslogd_appender_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The appender {{ $labels.appender }} cannot write; tlslogd status says why"

      - alert: TlslogdReceiverFailing
        expr: tlslogd_receiver_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The server cannot {{ $labels.receiver }}; tlslogd status says why"

      - alert: TlslogdStreamLostMessages
        expr: increase(tlslogd_stream_messages_lost_total[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "JetStream discarded messages before they were read"

      - alert: TlslogdWorkerDied
        expr: increase(tlslogd_worker_exits_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "A worker died, and its Java clients lost the events in flight"

      - alert: TlslogdDroppingEvents
        expr: increase(tlslogd_events_dropped_total[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "The appender {{ $labels.appender }} has lost events: {{ $labels.reason }}"

      - alert: TlslogdEventsOverLimit
        expr: increase(tlslogd_events_over_limit_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Events past a limit were dropped; the server's log names the client and the limit"

      # The next two rules need a scrape job that has a token.
      # A restart empties the server's list of clients, so this rule takes the last event from Prometheus' own day of
      # history. It holds back while no server is up, and `for` gives clients time to reconnect afterwards.
      - alert: TlslogdClientSilent
        expr: >
          time() - max by (client) (max_over_time(tlslogd_client_last_event_timestamp_seconds[1d])) > 10 * 60
          and on () max(max_over_time(up{job="tlslogd"}[5m])) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.client }} has sent nothing for {{ $value | humanizeDuration }}"

      # Over 30 errors in five minutes, at over ten times the client's rate in the hour before.
      - alert: TlslogdClientErrorsSpiked
        expr: >
          sum by (client) (increase(tlslogd_client_events_total{level="ERROR"}[5m])) > 30
          and sum by (client) (rate(tlslogd_client_events_total{level="ERROR"}[5m]))
            > 10 * avg_over_time(sum by (client) (rate(tlslogd_client_events_total{level="ERROR"}[5m]))[1h:1m] offset 5m)
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.client }} has logged about {{ $value | humanize }} errors in five minutes"

      - alert: TlslogdCongested
        expr: avg_over_time(tlslogd_congested[5m]) > 0.5
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The appenders cannot keep up, so clients are held up"

      # TCP health checks and port scans account for the causes that are left out.
      - alert: TlslogdRefusingClients
        expr: increase(tlslogd_connections_refused_total{cause!~"unexpected_message|user_canceled|handshake_timeout"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Clients keep being refused: {{ $labels.cause }}"

      - alert: TlslogdConnectionsBreaking
        expr: increase(tlslogd_connections_broken_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Connections keep ending with {{ $labels.code }}, and each may cost an event"

      - alert: TlslogdNearConnectionLimit
        expr: tlslogd_connections_open / tlslogd_connections_limit > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over 90% of maxConnections is in use"

      - alert: TlslogdReloadFailed
        expr: increase(tlslogd_reloads_total{result="failed"}[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "A reload failed, so the earlier settings stay in force and a restart may fail"

      # Renewal is due when a quarter of a certificate's life is left, or 30 days if that is less.
      - alert: TlslogdCertificateExpiring
        expr: tlslogd_certificate_renewal_due_timestamp_seconds < time()
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.role }} certificate {{ $labels.subject }} is near its end"

      - alert: TlslogdClientCertificateExpiring
        expr: tlslogd_client_certificate_renewal_due_timestamp_seconds < time()
        labels: { severity: warning }
        annotations:
          summary: "A connected client's certificate is near its end; tlslogd status names it"

      - alert: TlslogdRevocationListOverdue
        expr: tlslogd_crl_next_update_timestamp_seconds < time()
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.path }} is overdue for an update"
