"""The consumer loop: events wake steps, which are retried until they end or are given up."""
