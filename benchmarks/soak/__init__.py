"""Random what-ifs on real cases, to find a period that is lost, wrong or slow. See `make soak`."""
