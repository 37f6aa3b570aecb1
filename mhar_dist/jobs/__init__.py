"""The kinds of work that the engine spreads. Each joins a body, a kernel and a plan."""
