"""The figures and their titles that a command's tables and its charts both show."""
