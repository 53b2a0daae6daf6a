"""A reply on its way: from the worker that holds its text, over NATS, to each client's stream."""
