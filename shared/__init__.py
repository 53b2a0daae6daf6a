"""The kernel. It knows no feature."""
