"""The public functions. Each checks its arguments and hands over to one of the jobs."""
