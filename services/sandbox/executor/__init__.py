"""The sandbox process. It knows one NATS user and its own folder, and only executes."""
