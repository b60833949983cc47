"""Files: channels, scenarios, and the versioned documents of a run's folder."""
