"""What this process runs on: its release, memory, threads, caches and compiler."""
