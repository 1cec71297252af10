"""Work that takes one or more solves. Everything here returns data and prints nothing."""
