"""`batch`: many files, each checked against its `expect` and its baseline."""
