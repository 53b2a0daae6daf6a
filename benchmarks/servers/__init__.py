"""The servers that run beside Hearthlog, each as `python -m benchmarks.servers.NAME PORT …`."""
