"""Files as people save and type them give the same result as the clean file."""

import codecs
import json
import unicodedata

import pytest
from helpers import SIMPLE, command, data, finished, first_period, shipped, without_meta

MACRONS = SIMPLE.replace("cheap", "Ōhau").replace("dear", "Manapōuri")
SAVED_AS = {
    "utf-8 with a BOM": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no BOM": lambda text: text.encode("utf-16-le"),
    "windows-1257": lambda text: text.encode("cp1257"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "combining macrons": lambda text: unicodedata.normalize("NFD", text).encode(),
}
DAY = """\
start,islands.NI.demand,offers.Ōhau.energy.0.price
1997-03-09 04:30,1000.5,1.25
1997-03-09 05:00,50,2
"""


def result(*arguments):
    return without_meta(data("run", *arguments, "--solver", "highs"))


@pytest.mark.parametrize("saved_as", SAVED_AS.values(), ids=SAVED_AS)
def test_every_reader_takes_every_encoding(saved_as, file):
    contents = {
        "scenario.yaml": MACRONS + "periods: day.csv\n",
        "day.csv": DAY,
        "cvp.yaml": "# Ōhau\nenergy: 9000\n",
    }
    scenario, _, cvp = (file(text, name) for name, text in contents.items())
    clean = result(scenario, "--cvp", cvp)
    assert list(clean["periods"][0]["offers"]) == ["Manapōuri", "Ōhau"]
    for name, text in contents.items():
        file(saved_as(text), name)
    assert result(scenario, "--cvp", cvp) == clean
    saved = file(saved_as(json.dumps(clean, ensure_ascii=False, indent=1)), "saved.json")
    assert command("diff", saved, scenario, "--cvp", cvp).exit_code == 0


def test_windows_1252_is_read_with_a_warning(file):
    path = file(SIMPLE.replace("cheap", "Café").encode("cp1252"))
    done = command("run", path)
    assert "Café" in done.stdout
    assert "scenario.yaml:4: not UTF-8, so read as Windows-1252" in done.stderr


def test_any_letter_case(file):
    clean = (
        "islands: {NI: {demand: 100, risks: {acce: {minimum: {fir: 5}}}}}\n"
        "reserve_classes: [fir]\ncvp: rtp-proposal\n"
        "offers: {G: {island: NI, risk_setter: true, capacity: 200, "
        "energy: [{mw: 200, price: 1}], fir: [{mw: 9, price: 1, type: il}]}}\n"
    )
    expected = result(file(clean))
    assert result(file(clean.upper())) == expected
    assert (
        result(
            file(clean.replace("NI", "ni")),
            "--set",
            "ISLANDS.ni.Demand=100",
            "--cvp",
            "RTP-Proposal",
        )
        == expected
    )


@pytest.mark.parametrize(
    "typed",
    ["1e4", "1E+4", "10,000", "10_000", "$10,000", "'10000'", "10 000", "010000", "$10000/MWh"],
)
def test_a_price_however_it_is_typed(typed, file):
    in_file = file(f"extends: {shipped('case-1b')}\ncvp:\n  reserve_deficit: {typed}\n")
    assert first_period(in_file).cvp["reserve_deficit"]["fir"] == 10_000
    on_command = result(shipped("case-1b"), "--set", f"cvp.reserve_deficit={typed}")
    assert on_command["periods"][0]["cvp"]["reserve_deficit"]["fir"] == 10_000


def test_units_and_percent_signs(file):
    changes = {
        "islands.NI.demand": "350 MW",
        "cvp.energy": [{"percent": "100%", "price": "$4,500"}],
    }
    changes["islands.NI.risks"] = {"acce": {"minimum": "200mw", "factor": "5%"}}
    period = first_period(file(SIMPLE), changes | {"cvp.reserve_deficit": 1})
    assert (period.islands["NI"].energy.demand, period.islands["NI"].energy.price) == (350, 4500)
    assert period.risks[0].mw == 10


@pytest.mark.parametrize("name", ["NO", "on", "010", "null", "1e4", "17:30"])
def test_a_name_stays_as_typed(name, file):
    assert first_period(file(SIMPLE.replace("cheap", name))).offers[name].energy == 60


def test_a_period_at_1730(file):
    period = first_period(file(SIMPLE + "periods:\n  - start: 17:30\n"))
    assert (period.period, period.start) == ("17:30", "17:30:00")


def test_anchors_and_merge_keys(file):
    text = (
        "x-north: &north {island: NI, energy: [{mw: 60, price: 10}]}\n"
        "islands: {NI: {demand: 100, risks: {}}}\n"
        "offers:\n  cheap: *north\n  dear: {<<: *north, Energy: [{mw: 60, price: 30}]}\n"
    )
    assert result(file(text)) == result(file(SIMPLE))


def test_yml_and_spaces_in_every_path(file, tmp_path):
    file(SIMPLE, "my cases/the base.yml")
    path = file(
        "extends: the base.yml\nexpect: {islands.NI.energy.price: 30}\n", "my cases/a b.YML"
    )
    (temporary := tmp_path / "temporary files").mkdir()
    code, output, _ = finished("batch", path.parent, env={"TMPDIR": str(temporary)})
    assert (code, "2 scenarios: 2 pass." in output) == (0, True)
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(
    "saved",
    [
        "start;islands.NI.demand;offers.Ōhau.energy.0.price\n"
        "9/03/97 04:30;1.000,5;1,25\n9/03/97 05:00;50;2\n",
        DAY.replace(",", "\t"),
        "Demand for March, draft\n\n" + DAY,
        DAY.replace("\n1997", "\n,,\n\n1997") + ",,\n",
        DAY.replace(",", " , ").replace("start", " Start"),
        DAY.replace("1997-03-09 04:30", "9/03/1997 4:30 am").replace("1997-03-09", "9-Mar-97"),
        DAY.replace("1000.5", '"1,000.5 MW"').replace("\n", ",\n"),
        DAY.replace("price\n", "price,x-note\n")
        .replace("25\n", "25,cold\n")
        .replace(",2\n", ",2,\n"),
    ],
    ids=["semicolons", "tabs", "title", "empty rows", "spaces", "day first", "quoted", "notes"],
)
def test_csv_however_it_was_saved(saved, file):
    path = file(MACRONS + "periods: day.csv\n")
    file(DAY, "day.csv")
    clean = result(path)
    assert clean["periods"][0]["start"] == "1997-03-09T04:30:00+13:00"
    file(saved, "day.csv")
    assert result(path) == clean
