"""vSPD's thirteen CSV reports, for scripts that were written to read them."""
