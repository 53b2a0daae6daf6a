"""The search index: how text is analysed, how events fill the index, and its queries."""
