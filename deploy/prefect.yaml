# The flows as deployments for a Prefect work pool of type `process`. See docs/deployment.md.
# FAMRISK_SOURCE is the folder that holds flows/, as the worker sees it.
name: famrisk

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $FAMRISK_SOURCE }}"

definitions:
  work_pool: &pool
    name: famrisk
    job_variables:
      env: # a worker imports Prefect before the flows can turn its telemetry off
        DO_NOT_TRACK: "1"
        PREFECT_SERVER_ANALYTICS_ENABLED: "false"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"

deployments:
  - name: nightly
    entrypoint: flows/refresh.py:refresh
    work_pool: *pool
    parameters:
      study: "{{ $FAMRISK_STUDY }}"
      out: "{{ $FAMRISK_RUNS }}"
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW

  - name: on-request
    entrypoint: flows/batch.py:batch
    work_pool: *pool
