"""Turns data into text. `views` say what to show; the other modules say how, in each format."""
