"""What the tables and the chart of an event call its ways."""

WAY_NAMES = {
    "least_cost": "Least cost",
    "generators_first": "Generators first",
    "load_first": "Load first",
}
