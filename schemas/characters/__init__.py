"""Characters and what their prompts are made of: personas, presets, stacks and lorebooks."""
