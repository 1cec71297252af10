"""Faults get exit 2 with the file, line and cause. Doubts get a warning."""

import pytest
from helpers import SIMPLE, command, refusal, shipped

LINKED = f"extends: {shipped('case-2a')}\n"


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (SIMPLE + "  cheap: {island: NI}\n", 6, "cheap: duplicate key, first on line 4"),
        (SIMPLE + "Offers: {}\n", 6, "duplicate key"),
        (SIMPLE.replace("  dear", "\tdear"), 5, "a tab is used as indentation"),
        (SIMPLE.replace("60, price: 30", "1,500, price: 30"), 5, "1,500 can be read two ways"),
        (SIMPLE.replace("price: 30", "price: '1,50'"), 5, "1,50 can be read two ways"),
        (SIMPLE.replace("price: 30", "price: 30 MW"), 5, "wrong unit. Give this value as $/MWh"),
        (SIMPLE.replace("100", "$100"), 2, "wrong unit. Give this value as MW"),
        (SIMPLE.replace("100", "1 GW"), 2, "wrong unit"),
        (SIMPLE.replace("100", ".nan"), 2, "not a finite number"),
        (SIMPLE.replace("100", "inf"), 2, "not a finite number"),
        (SIMPLE.replace("100", "true"), 2, "not a finite number"),
        (SIMPLE.replace("100", "1e30"), 2, "beyond the limit of 10,000,000"),
        (SIMPLE.replace("mw: 60, price: 10", "mw: -60, price: 10"), 4, "cannot be negative"),
        (SIMPLE.replace("dear: {island: NI", "dear: {island: SI"), 5, "`islands` has no 'SI'"),
        (SIMPLE.replace("price: 10", "prise: 10"), 4, "unknown key. Did you mean 'price'?"),
        (SIMPLE.replace("[{mw: 60, price: 10}]", "{mw: 60}"), 4, "expected a list"),
        (SIMPLE.replace("risks: {}", "risks: {acce: }"), 2, "an empty value removes an entry"),
        (SIMPLE.replace("10}]}", "10}]"), 5, "not valid YAML"),
        (SIMPLE + "---\nname: two\n", 6, "a second YAML document"),
        (SIMPLE + "cvp: rtp-2023\n", 6, "Did you mean 'rtp-2022'?"),
        (SIMPLE + "hvdc: {max_north: 1, max_south: 1}\n", 6, "a link needs both islands"),
        (SIMPLE + "sharing: {control_band: 1, pole_minimum: 1}\n", 6, "needs a link"),
        ("version: 2\nnew_key: 1\n", 1, "upgrade nzdispatch"),
        ("extends: nowhere.yaml\n", 1, "no such file"),
        ("extends: scenario.yaml\n", 1, "a cycle: scenario.yaml -> scenario.yaml"),
        ("- a list\n", 1, "expected `key: value` lines"),
        (LINKED + "hvdc:\n  fixed_flow: 2500\n", 3, "beyond the link's maximum north"),
        (
            LINKED + "offers:\n  A:\n    fir: [{mw: 1, price: 1, type: il, percent: 5}]\n",
            4,
            "only to type plsr",
        ),
        (
            LINKED
            + "hvdc:\n  losses:\n  - {up_to: 9, ratio: 0.2}\n  - {up_to: 2000, ratio: 0.1}\n",
            5,
            "not convex",
        ),
        (
            LINKED + "hvdc:\n  losses: [{up_to: 900, ratio: 0.1}]\n",
            3,
            "stops at 900 MW, short of the link's maximum",
        ),
        (
            LINKED + "cvp:\n  risk_violation:\n  - {mw: 1, fir: 9}\n  - {mw: 1, fir: 8}\n",
            5,
            "prices must not fall",
        ),
        (
            LINKED + "cvp:\n  energy: [{percent: 60, price: 1}, {percent: 60, price: 2}]\n",
            3,
            "add up to 120%",
        ),
        (SIMPLE + "periods:\n- start: 2025-09-28 02:30\n", 7, "daylight saving skips that hour"),
        (SIMPLE + "periods:\n- start: 2025-04-06 02:30\n", 7, "happens twice"),
        (SIMPLE + "periods:\n- start: 17:30\n- start: 17:35\n", 8, "overlaps the one before"),
        (SIMPLE + "periods:\n- start: 3/25/97 17:30\n", 7, "Put the day first"),
        (SIMPLE + "name: !!python/object/apply:os.getcwd []\n", 6, "is not allowed"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_named_with_its_file_and_line(content, line, cause, file):
    message = refusal("run", file(content))
    assert f"scenario.yaml:{line}: " in message
    assert cause in message
    assert refusal("validate", file(content)) == message


def test_every_problem_is_listed_at_once(file):
    content = (
        SIMPLE.replace("100", "-1")
        .replace("price: 10", "prise: 10")
        .replace("dear: {island: NI", "dear: {island: SI")
    )
    lines = refusal("run", file(content + "minutes: soon\n")).splitlines()
    assert [line.split(".yaml:")[1].split(": ")[:2] for line in lines] == [
        ["2", "islands.NI.demand"],
        ["4", "offers.cheap.energy.0.prise"],
        ["5", "offers.dear.island"],
        ["6", "minutes"],
    ]


@pytest.mark.parametrize(
    ("rows", "line", "cause"),
    [
        ("start,islands.NI.demnd\n17:30,5\n", 2, "Did you mean 'demand'?"),
        ("start,islands.NI.demand\n17:30,5\n\n18:00,-5\n", 4, "cannot be negative"),
        ("start,islands.NI.demand\n17:30,1,500\n", 2, "a value with no column heading"),
        ("start,minutes,islands.NI.demand\n17:30,5\n", 2, "has 2 of 3 cells"),
        ("start;islands.NI.demand\n17:30;1,500\n", 2, "1,500 can be read two ways"),
        ("start,minutes,minutes\n17:30,5,5\n", 1, "duplicate column"),
        ("hour,islands.NI.demand\n17:30,5\n", 1, "a column named 'start'"),
        ("start,islands.NI.demand\n28/09/25 02:00,5\n", 2, "daylight saving skips"),
        ('start,islands.NI.demand\n17:30,"5\n', 2, "not valid CSV"),
    ],
)
def test_a_fault_in_a_csv_file(rows, line, cause, file):
    file(rows, "day.csv")
    message = refusal("run", file(SIMPLE + "periods: day.csv\n"))
    assert f"day.csv:{line}: " in message
    assert cause in message


def test_a_misnamed_island_is_one_fault_and_not_one_for_each_offer(file):
    (line,) = refusal("run", file(SIMPLE.replace("NI: {", "North: {"))).splitlines()
    assert "islands.North" in line


def test_a_fault_in_a_cvp_file(file):
    message = refusal(
        "run", file(SIMPLE), "--cvp", file("energy: 1\nreserve_defict: 5\n", "cvp.yaml")
    )
    assert "cvp.yaml:2: cvp.reserve_defict: unknown key" in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format": 1,\n"periods": [', "saved.json:2: not valid JSON"),
        ('{"format": 2, "periods": []}', "upgrade nzdispatch"),
        ('{"format": 1,\n"periods": NaN}', "saved.json:2: NaN is not a finite number"),
        ('{"format": 1,\n"format": 1}', "saved.json:2: duplicate key"),
        ('{"format": 1, "periods": [{}]}', "damaged"),
        ("[1]", "not a saved result"),
        ("[" * 100_000, "nested far deeper"),
    ],
    ids=range(7),
)
def test_a_fault_in_a_saved_result(content, cause, file):
    assert cause in refusal("diff", file(content, "saved.json"), file(SIMPLE))


def test_what_is_not_a_scenario_at_all(file, tmp_path):
    assert "this is a folder" in refusal("run", tmp_path)
    assert "no such file" in refusal("run", tmp_path / "missing.yaml")
    assert "binary file" in refusal("run", file(b"PK\x03\x04\x14\x00\x00\x00\xff\xfe\x81"))
    assert ":2: the file is UTF-8, but" in refusal("run", file("name: Ōhau\n# ".encode() + b"\xe9"))
    assert "the file is empty" in refusal("run", file("# nothing\n"))
    assert "Use `forward-reserve`" in refusal("run", shipped("forward-1"))


def test_a_scenario_never_runs_code(file, tmp_path):
    marker = tmp_path / "ran"
    code = f"!!python/object/apply:os.mkdir ['{marker}']"
    refusal("run", file(f"{SIMPLE}name: {code}\n"))
    refusal("run", file(SIMPLE), "--set", f"offers={{a: {code}}}")
    assert not marker.exists()


ALIASES = "a0: &a0 [x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(25)
)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        ("#" * 11_000_000, "larger than the limit of 10 MB"),
        ("a: " + "[" * 100_000, "nested deeper than the limit of 32"),
        (ALIASES, "more values than the limit of 300,000"),
        ("a: &a [*a]\n", "needs a finished &a"),
    ],
    ids=["size", "nesting", "aliases", "endless alias"],
)
def test_the_limits_on_a_file(content, limit, file):
    assert limit in refusal("run", file(content))


def test_the_limit_on_extends(file):
    file(SIMPLE, "0.yaml")
    paths = [file(f"extends: {n}.yaml\n", f"{n + 1}.yaml") for n in range(33)]
    assert command("validate", paths[31]).exit_code == 0
    assert "deeper than the limit of 32" in refusal("run", paths[32])


@pytest.mark.parametrize(
    "vary",
    [["islands.NI.demand=0:1e7:1e-9"], ["islands.NI.demand=1:1000:1", "cvp.energy=1:1000:1"]],
)
def test_the_limit_on_sweep_points(vary, file):
    options = [word for each in vary for word in ("--vary", each)]
    assert "the limit of 100,000" in refusal("sweep", file(SIMPLE), *options)


@pytest.mark.parametrize(
    ("content", "line", "doubt"),
    [
        (SIMPLE.replace("dear: {", "dear: {risk_setter: yes, "), 5, "the NI covers no AC risk"),
        (SIMPLE + "cvp: {energy: [{percent: 5, price: 1000}]}\n", 6, "reach only 5% of demand"),
        (SIMPLE.replace("price: 30", "price: 25000"), 5, "above the shortage price of 10,000"),
        (SIMPLE + "  load: {island: NI, fir: [{mw: 5, price: 1}]}\n", 6, "use type il"),
    ],
    ids=range(4),
)
def test_a_likely_mistake_is_a_warning_and_under_strict_an_error(content, line, doubt, file):
    done = command("run", file(content))
    assert done.exit_code == 0
    assert done.stderr.startswith(f"warning: {file(content)}:{line}: ")
    assert doubt in done.stderr
    for name in ("run", "validate", "explain"):
        assert doubt in refusal(name, file(content), "--strict")
    assert command("batch", file(content), "--strict").exit_code == 2
