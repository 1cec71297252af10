"""What each command shows, in any format. A file named for a command builds its `Report`.

Some commands have more files:

    period.py         `run`: one period's tables
    run_answer.py     `run`: the sentences that open its page. `explain` shares `far_nodes`
    sweep_answer.py   `sweep`: the sentences that open its page
    diff_results.py   `diff`: the results that moved, as sentences and tables
    sweep_rows.py     `sweep`: the figures that it keeps of each point
    study_nodes.py    `study`: the nodes that `--only` picks
    study_figures.py  `study`: which totals it shows, with their titles and formats
    study_storage.py  `study`: what each battery earns and saves

The commands share the rest:

    titles.py         headings, the table of changes, and alerts about a what-if
    plain_words.py    files, changes and paths as a page words them
    provenance.py     the files and warnings with which a page or a workbook ends
    prices.py         island prices, and the names of the kinds of shortfall
    storage.py        the tables of batteries with a state of charge
    changes.py        results that moved, path by path
    long_tables.py    the tables of `--table`
"""
