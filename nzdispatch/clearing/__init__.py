"""What every command runs on: the driver, its tasks and workers, and the session that clears."""
