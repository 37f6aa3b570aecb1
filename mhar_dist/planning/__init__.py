"""Body to Plan: seeded pilots, and the cuts into blocks, batches and chunks."""
