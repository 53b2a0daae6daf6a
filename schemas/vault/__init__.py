"""The vault: `items`, `tags`, `uploads`, `quotas` for the log; `api`, `files`, `pages` for HTTP."""
