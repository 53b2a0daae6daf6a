"""What every benchmark shares: an installation, a client, clocks, meters and the report."""
