# Each process with the admin role serves the figures of the whole cluster, so rules take the `max` over processes,
# never the sum. `runbook_url` is relative to the project's root: put the address of your copy in front of it.
groups:
  - name: logboom
    rules:
      - alert: LogboomBacklogOld
        expr: max by (namespace, pipeline) (logboom_queue_lag_seconds) > 300
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Events of pipeline {{ $labels.pipeline }} have waited for {{ $value | humanizeDuration }}."
          runbook_url: docs/runbook.md#logboombacklogold

      - alert: LogboomQueueNearCap
        expr: max by (namespace, pipeline) (logboom_queue_bytes / logboom_queue_max_bytes) > 0.8
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The queue of pipeline {{ $labels.pipeline }} is {{ $value | humanizePercentage }} full."
          runbook_url: docs/runbook.md#logboomqueuenearcap

      - alert: LogboomShedding
        # A sender's own mistakes, restarts and a tenant's limits are no overload.
        expr: |
          max by (namespace, pipeline, cause) (
            rate(logboom_refusals_total{cause!~"unauthorized|malformed|too_large|unsupported_encoding|timeout|starting|stopping|tenant_.*"}[2m])
          ) > 0
          or
          max by (namespace, pipeline) (logboom_queue_bytes / logboom_queue_max_bytes) >= 1
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: 'Pipeline {{ $labels.pipeline }} turns senders away: {{ or $labels.cause "the queue is at its cap" }}.'
          runbook_url: docs/runbook.md#logboomshedding

      - alert: LogboomTenantLimited
        expr: |
          max by (namespace, pipeline, tenant) (
            rate(logboom_tenant_events_total{outcome=~"refused|dropped"}[2m]) > 0
            or rate(logboom_tenant_unread_requests_total[2m]) > 0
          )
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Events of tenant {{ $labels.tenant }} are refused or dropped in pipeline {{ $labels.pipeline }}."
          runbook_url: docs/runbook.md#logboomtenantlimited

      - alert: LogboomDeadLetters
        expr: |
          max by (namespace, pipeline) (
            increase(logboom_events_dead_total[15m]) > 0 or increase(logboom_output_dead_events_total[15m]) > 0
            or increase(logboom_corrupt_segments_total[15m]) > 0
          )
        labels: { severity: warning }
        annotations:
          summary: "Pipeline {{ $labels.pipeline }} has new dead letters."
          runbook_url: docs/runbook.md#logboomdeadletters

      - alert: LogboomDeadLetterStoreFilling
        expr: max by (namespace, pipeline) (logboom_dead_letters_bytes / logboom_dead_letters_max_bytes) > 0.7
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The dead-letter store of pipeline {{ $labels.pipeline }} is {{ $value | humanizePercentage }} full."
          runbook_url: docs/runbook.md#logboomdeadletterstorefilling

      - alert: LogboomEventsDiscarded
        # Moved events and conflicts are not lost. Either series may be missing, and the 0.5 allows for rounding.
        expr: |
          max by (namespace, pipeline) (
            (
              increase(logboom_output_discarded_events_total[15m])
              - (increase(logboom_output_moved_events_total[15m]) or 0 * logboom_output_discarded_events_total)
              - (increase(logboom_output_conflict_events_total[15m]) or 0 * logboom_output_discarded_events_total)
            ) > 0.5
            or increase(logboom_dead_letters_removed_total{how="evicted"}[15m]) > 0
          )
        # A backlog counts as moved only once all of it is.
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Pipeline {{ $labels.pipeline }} has discarded events or evicted dead letters."
          runbook_url: docs/runbook.md#logboomeventsdiscarded

      - alert: LogboomOutputFailing
        expr: max by (namespace, pipeline, output) (logboom_output_state{state=~"down|not_answering|retrying"}) == 1
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "Output {{ $labels.output }} of pipeline {{ $labels.pipeline }} is failing, and its events wait."
          runbook_url: docs/runbook.md#logboomoutputfailing

      - alert: LogboomArchiveDown
        expr: max by (namespace, pipeline) (logboom_archive_down) == 1
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "The archive of pipeline {{ $labels.pipeline }} cannot be written."
          runbook_url: docs/runbook.md#logboomarchivedown

      - alert: LogboomSpillFailing
        expr: max by (namespace, pipeline) (logboom_spill_failing) == 1
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "The spill store of pipeline {{ $labels.pipeline }} is full or cannot be used."
          runbook_url: docs/runbook.md#logboomspillfailing

      - alert: LogboomNoWorkers
        # A pipeline that was renamed has neither input nor events, and needs no worker.
        expr: |
          max by (namespace, pipeline) (logboom_nodes{role="worker"}) == 0
          and
          (max by (namespace, pipeline) (logboom_nodes{role="ingest"}) > 0 or max by (namespace, pipeline) (logboom_queue_bytes) > 0)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No worker runs pipeline {{ $labels.pipeline }}."
          runbook_url: docs/runbook.md#logboomnoworkers

      - alert: LogboomInputSilent
        expr: min by (namespace, pipeline, input) (logboom_input_idle_seconds) > 900
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Input {{ $labels.input }} of pipeline {{ $labels.pipeline }} has had nothing for {{ $value | humanizeDuration }}."
          runbook_url: docs/runbook.md#logboominputsilent

      - alert: LogboomPatternFlood
        # Logboom has already waited for this and the next three to last, and has compared them with their history.
        expr: max by (namespace, pipeline, tenant, name) (logboom_anomaly_value{type="flood"})
        labels: { severity: warning }
        annotations:
          summary: "Pattern {{ $labels.name }} of tenant {{ $labels.tenant }} floods pipeline {{ $labels.pipeline }} with {{ $value | humanize }} events a second."
          runbook_url: docs/runbook.md#logboompatternflood

      - alert: LogboomVolumeFell
        expr: max by (namespace, pipeline, kind, name) (logboom_anomaly_value{type="fell"})
        labels: { severity: warning }
        annotations:
          summary: "The volume of {{ $labels.kind }} {{ $labels.name }} in pipeline {{ $labels.pipeline }} has fallen to {{ $value | humanize }} events a second."
          runbook_url: docs/runbook.md#logboomvolumefell

      - alert: LogboomVolumeRose
        expr: max by (namespace, pipeline, kind, name) (logboom_anomaly_value{type="rose"})
        labels: { severity: warning }
        annotations:
          summary: "The volume of {{ $labels.kind }} {{ $labels.name }} in pipeline {{ $labels.pipeline }} has risen to {{ $value | humanize }} events a second."
          runbook_url: docs/runbook.md#logboomvolumerose

      - alert: LogboomSenderSilent
        expr: max by (namespace, pipeline, kind, name) (logboom_anomaly_value{type="silent"})
        labels: { severity: warning }
        annotations:
          summary: "Nothing comes from {{ $labels.kind }} {{ $labels.name }} in pipeline {{ $labels.pipeline }} any more."
          runbook_url: docs/runbook.md#logboomsendersilent

      - alert: LogboomParseFailures
        expr: max by (namespace, pipeline, name) (logboom_anomaly_value{type="failing"})
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: "Filter {{ $labels.name }} of pipeline {{ $labels.pipeline }} fails on {{ $value | humanizePercentage }} of its events."
          runbook_url: docs/runbook.md#logboomparsefailures

      - alert: LogboomQueueUnreachable
        expr: count by (namespace, pipeline) (logboom_queue_up == 0)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The queue of pipeline {{ $labels.pipeline }} is out of reach for {{ $value }} of its processes."
          runbook_url: docs/runbook.md#logboomqueueunreachable

      - alert: LogboomCertificateExpiring
        expr: max by (namespace, pipeline, used_by) (logboom_certificate_expiring) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A certificate of {{ $labels.used_by }} in pipeline {{ $labels.pipeline }} expires soon, or has expired."
          runbook_url: docs/runbook.md#logboomcertificateexpiring

      - alert: LogboomCertificateBroken
        expr: max by (namespace, pipeline, used_by) (logboom_certificate_broken) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The new TLS files of {{ $labels.used_by }} in pipeline {{ $labels.pipeline }} cannot be used."
          runbook_url: docs/runbook.md#logboomcertificatebroken

      - alert: LogboomConfigNotTaken
        expr: max by (namespace, pipeline) (logboom_config_differs + logboom_config_failed_nodes) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Nodes of pipeline {{ $labels.pipeline }} run different configs, or could not reload theirs."
          runbook_url: docs/runbook.md#logboomconfignottaken

      - alert: LogboomVersionRolledBack
        expr: max by (namespace, pipeline) (increase(logboom_config_rollbacks_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "A config version of pipeline {{ $labels.pipeline }} was rolled back."
          runbook_url: docs/runbook.md#logboomversionrolledback

      - alert: LogboomNoAdmin
        expr: absent(logboom_role{role="admin"})
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: No process with the admin role is scraped, so most other alerts cannot fire.
          runbook_url: docs/runbook.md#logboomnoadmin
