"""NATS and Postgres from their Python packages, as processes for the supervisor."""
