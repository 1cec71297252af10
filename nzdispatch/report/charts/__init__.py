"""Charts for the HTML pages, drawn with matplotlib as inline SVG."""
