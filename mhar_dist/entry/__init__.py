"""The entry points, which put geometry, planning, the engine and the store together."""
