"""The one way in: every command and the API open their files through `Loader`."""
