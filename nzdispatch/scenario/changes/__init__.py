"""Makes, checks and counts the changes to a scenario. Each comes down to some `inputs.edits`."""
