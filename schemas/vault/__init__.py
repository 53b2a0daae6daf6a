"""The vault's messages: `items`, `tags`, `uploads` and `quotas` for the log, `api` for HTTP."""
