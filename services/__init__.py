"""Features, and the hosts that run them."""
