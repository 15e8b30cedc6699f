# Sample Prometheus rules, for a scrape job named "duocor". Send them by a road that does not depend on Duocor.
groups:
  - name: duocor
    rules:
      - alert: DuocorUnreachable
        expr: absent(up{job="duocor"} == 1)
        for: 2m
        labels: {severity: page}
        annotations:
          summary: No web process answers. Nothing can be uploaded or read.
      - alert: DuocorPartDown
        expr: duocor_up == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: The {{ $labels.part }} is away or full.
      - alert: DuocorQueueStale
        expr: duocor_queue_oldest_age_seconds{queue!="lab"} > duocor_queue_stale_after_seconds
        for: 1m
        labels: {severity: page}
        annotations:
          summary: The {{ $labels.queue }} queue is not moving.
      - alert: DuocorSchedulerStopped
        expr: duocor_round_age_seconds > duocor_round_stale_after_seconds
        for: 1m
        labels: {severity: page}
        annotations:
          summary: The scheduler's round {{ $labels.round }} has stopped.
      - alert: DuocorAlertUnanswered
        expr: duocor_unanswered_alert_age_seconds > 1800
        labels: {severity: page}
        annotations:
          summary: Nobody has acknowledged an immediate alert for half an hour. Phone the clinic.
      - alert: DuocorJobsFailed
        expr: duocor_queue_failed_last_day{queue!="lab"} > 0
        labels: {severity: ticket}
        annotations:
          summary: A job of the {{ $labels.queue }} queue was given up.
      - alert: DuocorDiskFilling
        expr: duocor_disk_free_bytes < 10e9 or predict_linear(duocor_disk_free_bytes[1d], 7 * 86400) < 0
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: The disk of the {{ $labels.folder }} folder has under 10 GB left, or will be full in a week.
      - alert: DuocorFilesLost
        expr: duocor_lost_files{kind=~"original|pdf|signed_result|derived"} > 0
        labels: {severity: ticket}
        annotations:
          summary: Stored files ({{ $labels.kind }}) are missing or damaged. Run duocor manage check_store.
      - alert: DuocorBackupOld
        expr: time() - (duocor_last_backup_timestamp_seconds > 0) > 36 * 3600
        labels: {severity: ticket}
        annotations:
          summary: No backup has succeeded for 36 hours. The backup's log says why.
      - alert: DuocorNeverBackedUp
        expr: duocor_last_backup_timestamp_seconds == 0
        labels: {severity: ticket}
        annotations:
          summary: No backup has ever succeeded. Has the recovery key been made?
