"""Opening a study's storage, and sharing it between processes."""
