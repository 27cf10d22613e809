# Prometheus rules, for a scrape job named hubsched.
groups:
  - name: hubsched
    rules:
      - alert: HubschedDown
        expr: up{job="hubsched"} == 0 or absent(up{job="hubsched"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer, and its setpoints will expire.
      - alert: HubschedNoPlan
        expr: hubsched_plan_in_force == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No plan is in force. /healthz says why.
      - alert: HubschedPlanOld
        expr: hubsched_plan_age_seconds > 2 * hubsched_cycle_interval_seconds
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Two scheduled cycles have passed without a new plan.
      - alert: HubschedCriticalAlarm
        expr: hubsched_alarm{severity="critical"}
        for: 2m
        annotations:
          summary: "{{ $labels.kind }} {{ $labels.subject }}: see the operator's page."
      - alert: HubschedLastingWarning
        expr: hubsched_alarm{severity="warning"}
        for: 30m
        annotations:
          summary: "{{ $labels.kind }} {{ $labels.subject }}: see the operator's page."
      - alert: HubschedRestarting
        expr: changes(process_start_time_seconds{job="hubsched"}[30m]) > 3
        labels: {severity: warning}
        annotations:
          summary: The daemon has restarted more than three times in half an hour.
