"""The pure rules of characters, personas, presets and lorebooks."""
