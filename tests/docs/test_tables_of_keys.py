"""The docs' tables of scenario keys agree with the schema, in keys and in defaults."""

import re

import pytest
from helpers import ROOT

from nzdispatch.forward_reserve.schema import ForwardFile
from nzdispatch.inputs.fields import keys_of
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.market.timing import DEFAULT_MINUTES
from nzdispatch.scenario.schema.cvp import DEFAULT_PRESET
from nzdispatch.scenario.schema.islands import Risks
from nzdispatch.scenario.schema.scenario import ScenarioFile

SCENARIO = shape_of(ScenarioFile)
# For each section's path, the page and heading of its table. A * is any name, or any item.
TABLES = {
    "": [("scenario", "Top level"), ("networks", "Switches")],
    "islands.NI": [("scenario", "Islands")],
    "islands.NI.risks.acce islands.NI.risks.dcce": [("scenario", "Risk classes")],
    "islands.NI.shared_nfr": [("scenario", "Shared NFR")],
    "risk_groups.*": [("scenario", "Risk groups")],
    "offers.*": [("scenario", "Offers")],
    "offers.*.fir.*": [("scenario", "Reserve blocks")],
    "bids.*": [("scenario", "Bids")],
    "batteries.*": [("scenario", "Batteries")],
    "storage.*": [("storage", "The keys")],
    "hvdc": [("scenario", "hvdc")],
    "sharing": [("scenario", "sharing")],
    "cvp": [("scenario", "cvp")],
    "periods.*": [("periods", "Periods")],
    "nodes.*": [("networks", "nodes")],
    "buses.*": [("networks", "buses")],
    "branches.*": [("networks", "branches")],
    "constraints.*": [("networks", "constraints")],
}
# The defaults that are constants outside the schema's fields.
CONSTANTS = {
    ("", "cvp"): DEFAULT_PRESET,
    ("", "minutes"): DEFAULT_MINUTES,
    ("islands.NI", "risks"): tuple(Risks.when_omitted()),
}


def text_under(page, heading, with_subsections=False):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    text = re.sub(r"^```.*?^```", "", text, flags=re.M | re.S)
    ending = "##? " if with_subsections else "#+ "
    return re.search(rf"^#+ {heading}\n(.*?)(^{ending}|\Z)", text, re.M | re.S)[1]


def documented_defaults(page, heading):
    """By key, the default that the table under this heading gives."""
    table = re.search(r"\| Key \| Default \|.*\n.*\n((?:\|.*\n)+)", text_under(page, heading))[1]
    rows = (line.split("|")[1:3] for line in table.splitlines())
    return {key: cell.strip() for keys, cell in rows for key in re.findall(r"`(\w+)`", keys)}


def schema_defaults(path):
    section = SCENARIO.at(path.split(".") if path else ()).section
    for key, (_, field) in keys_of(section).items():
        if (path, key) in CONSTANTS:
            yield key, as_written(CONSTANTS[path, key])
        elif isinstance(fallback := section.falls_back.get(key), tuple):
            yield key, f"`{'.'.join(fallback)}`"
        elif fallback is not None:
            yield key, as_written(fallback)
        else:
            yield key, "Required" if field.is_required() else as_written(field.default)


def as_written(default):
    if default is None or default in ((), {}):
        return "None"
    if isinstance(default, bool):
        return str(default).lower()
    if isinstance(default, int | float):
        return f"{default:,g}"
    return f"`{default}`" if isinstance(default, str) else f"`[{', '.join(default)}]`"


def is_in_words(cell):
    """Such as "The sum of the energy blocks", for a key whose default follows from other keys."""
    return bool(re.match(r"[A-Z][a-z]* \S", cell))


@pytest.mark.parametrize("paths", TABLES)
def test_a_table_has_its_sections_keys_and_defaults(paths):
    documented = {}
    for page, heading in TABLES[paths]:
        documented |= documented_defaults(page, heading)
    in_schema = dict(pair for path in paths.split(" ") for pair in schema_defaults(path))
    assert {key: "None" if is_in_words(cell) else cell for key, cell in documented.items()} == (
        in_schema
    )


def keys_below(shape):
    yield from shape.fields
    for below in (*shape.fields.values(), *filter(None, [shape.item])):
        yield from keys_below(below)


def quoted_under(page, heading):
    quoted = re.findall(r"`([^`\n]+)`", text_under(page, heading, with_subsections=True))
    return set(re.findall(r"\w+", " ".join([*quoted, heading])))


@pytest.mark.parametrize("key", SCENARIO.fields)
def test_every_key_within_a_section_is_described_there(key):
    """Blocks and the like are described in a cell, and have no table of their own."""
    places = [place for path, found in TABLES.items() if path.startswith(key) for place in found]
    places += [("scenario", key)] if key in ("changes", "expect") else []
    described = {"NI", "SI", "fir", "sir"}.union(*(quoted_under(*place) for place in places))
    assert set(keys_below(SCENARIO.fields[key])) <= described


def test_every_key_of_a_forward_reserve_file_is_described():
    described = quoted_under("forward-reserve", "The file") | quoted_under("scenario", "expect")
    assert set(keys_below(shape_of(ForwardFile))) <= described
