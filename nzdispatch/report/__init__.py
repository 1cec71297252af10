"""Turns results into reports. A view says what to show, and a format says how to write it.

blocks.py   `Report`, and the headings, paragraphs and tables that it is made of
figures.py  numbers, counts and lists as text
views/      what each command shows, as blocks, JSON data and CSV records
formats/    the writers: plain text, terminal, Markdown, HTML, CSV, Excel and Parquet.
            standalone.py puts a page's or a workbook's blocks in order
charts/     the charts of an HTML page
vspd/       vSPD's own CSV reports
"""
