"""Linear expressions, constraints and events as users write them. Text is parsed, never run."""
