"""Start or join a cluster, broadcast a job, schedule its segments and recover from faults."""
