"""Dask's settings for any cluster that famrisk starts."""

LOOPBACK = "127.0.0.1:0"
WORKER_SETTINGS = {
    # A task's own arrays are all that a worker holds, so a paused worker would never resume.
    "distributed.worker.memory.pause": False,
    # Nobody watches a dashboard, and these monitors take time from the tasks.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.http.routes": ["distributed.http.health"],
}
DRIVER_SETTINGS = WORKER_SETTINGS | {"distributed.scheduler.http.routes": ["distributed.http.health"]}
# A set too large for one worker sends each task its tables by event time. They are small beside its rows, and
# Dask's advice on them is nothing that a user could follow.
CLIENT_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1GB"}
