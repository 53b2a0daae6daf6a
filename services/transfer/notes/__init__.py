"""Notes and documents: imported from files, fetched from the web, exported as Markdown."""
