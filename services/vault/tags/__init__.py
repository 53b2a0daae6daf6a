"""An owner's catalogue of tags."""
