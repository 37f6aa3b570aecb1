"""Body to Plan: seeded pilots, and the cuts into blocks, legs and chunks."""
