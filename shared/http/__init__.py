"""HTTP conventions: typed routes, validation, paging, errors and OpenAPI."""
