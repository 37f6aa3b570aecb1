"""What decides a draw: the random streams, and the plan that cuts steps into batches."""
