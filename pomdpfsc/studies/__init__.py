"""Many runs at once: studies over scenario keys, and trade-off fronts."""
