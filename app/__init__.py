"""The dashboard: entry point, navigation, per-user state and shared widgets."""
