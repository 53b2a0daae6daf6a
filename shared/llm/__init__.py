"""One client for every OpenAI-compatible model server."""
