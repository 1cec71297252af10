"""A module or a package for each command. They return data, and print nothing."""
