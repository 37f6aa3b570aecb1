"""The Zarr layout of a run, its checkpoints and its format versions. See docs/store.md."""
