"""Files in and out: imports of any known kind, and exports that SillyTavern opens."""
