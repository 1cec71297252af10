"""What each command's report holds."""
