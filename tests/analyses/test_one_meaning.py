"""Every command gives the same figure for what fell short, and for the dollars."""

import json
import random
import re
from collections import defaultdict

import pytest
from helpers import SEED_COUNT, blocks, command, data, energy, interruptible, words, write

KINDS = ("uncovered", "shed", "disconnected", "deficit", "violation", "breach")
NAMES = {
    "uncovered": "Uncovered",
    "shed": "Load shed",
    "disconnected": "Disconnected",
    "deficit": "Deficit",
    "violation": "Violation",
    "breach": "Limits broken",
}
MORE_DEMAND = "nodes.city.demand"


def random_market(seed):
    """A lossless city, with a spur to a town. Its periods are uneven, and leave gaps."""
    draw = random.Random(seed)
    periods = []
    for half_hour in ("17:00", "17:30", "19:00"):
        minute = int(half_hour[3:])
        for minutes in draw.choice([(30,), (7, 23), (4, 11, 15), (12,)]):
            start = f"2025-08-11 {half_hour[:3]}{minute:02}"
            values = {
                MORE_DEMAND: draw.randint(150, 520),
                "branches.spur.in_service": draw.random() < 0.6,
                "constraints.must_run.limit": draw.choice([5, 5, 20 + draw.randint(1, 9)]),
            }
            periods.append({"start": start, "minutes": minutes, "set": values})
            minute += minutes
    periods[0]["set"] = {
        MORE_DEMAND: 600,
        "branches.spur.in_service": False,
        "constraints.must_run.limit": 26,
    }
    units = {
        name: {"node": "city", "risk_setter": True, "energy": blocks((mw, draw.randint(10, 90)))}
        for name, mw in (("large", draw.randint(200, 260)), ("small", draw.randint(120, 190)))
    }
    reserve = {key: blocks((draw.randint(30, 80), 2), type="il") for key in ("fir", "sir")}
    return {
        "rules": ("spd-15", "spd-16")[seed % 2],
        "islands": {"NI": {"risks": {"acce": {}}}},
        "nodes": {
            "city": {"island": "NI", "demand": 0, "reference": True},
            "town": {"island": "NI", "demand": draw.randint(5, 40)},
        },
        "branches": {"spur": {"from": "city", "to": "town", "capacity": 100}},
        "offers": units
        | {"mill": {"node": "city", "energy": blocks((20, 5))}, "il": {"node": "city"} | reserve},
        "constraints": {"must_run": {"limit": 5, "sense": "at_least", "energy": {"mill": 1}}},
        "cvp": {
            "energy": 20_000,
            "reserve_deficit": 6000,
            "risk_violation": [{"mw": draw.randint(5, 25), "fir": 900, "sir": 700}],
        },
        "periods": periods,
    }


def worked_out(market, added, result):
    """Each period's MW, from its inputs and from what cleared alone, and its hours."""
    for given, period in zip(market["periods"], result["periods"], strict=True):
        values, cleared = given["set"], period["offers"]
        town = market["nodes"]["town"]["demand"]
        cut_off = 0 if values["branches.spur.in_service"] else town
        wanted = values[MORE_DEMAND] + added + town - cut_off
        largest = max(cleared[name]["energy"] for name in ("large", "small"))
        paid_for = [period["islands"]["NI"][key] for key in ("fir", "sir")]
        yield {
            "uncovered": max(largest - min(cleared["il"]["fir"], cleared["il"]["sir"]), 0),
            "shed": wanted - sum(offer["energy"] for offer in cleared.values()),
            "disconnected": cut_off,
            "deficit": sum(reserve["deficit"] for reserve in paid_for),
            "violation": sum(reserve["violation"] for reserve in paid_for),
            "breach": max(values["constraints.must_run.limit"] - 20, 0),
            "hours": given["minutes"] / 60,
        }


def dollars(market, result):
    """Each node's load pays the mean price there over its half-hour."""
    by_half_hour, offer_cost = defaultdict(list), 0.0
    for given, period in zip(market["periods"], result["periods"], strict=True):
        hour, minute = given["start"][-5:].split(":")
        by_half_hour[hour, int(minute) // 30].append((period["nodes"], given["minutes"] / 60))
        offered = (offer["blocks"].values() for offer in period["offers"].values())
        cleared = (block for products in offered for stack in products for block in stack)
        offer_cost += sum(b["cleared"] * b["price"] for b in cleared) * given["minutes"] / 60
    load_cost = 0.0
    for stood in by_half_hour.values():
        for name in market["nodes"]:
            price = sum(at[name]["price"] * h for at, h in stood) / sum(h for _, h in stood)
            load_cost += price * sum(
                (at[name]["load"] - at[name]["shortage"]) * h for at, h in stood
            )
    return {"load_cost": load_cost, "offer_cost": offer_cost}


def screen(*arguments):
    """Each table by its title, as a list of rows by heading. Markdown has the screen's cells."""
    tables, title = {}, None
    rows = []
    for line in command(*arguments, "--format", "markdown").stdout.splitlines():
        if line.startswith("|"):
            rows.append([cell.strip(" *") for cell in line.strip("|").split("|")])
            tables[title] = [dict(zip(rows[0], row, strict=True)) for row in rows[2:]]
        elif line.strip():
            title, rows = line.strip("#* "), []
    return tables


def number(cell):
    return float(re.sub(r"[,*\\]", "", cell))


def to_a_tenth(value):
    return pytest.approx(value, abs=0.0501)


@pytest.fixture(params=range(SEED_COUNT), scope="module")
def case(request, tmp_path_factory):
    """A file, the MW that are added to it, and for each side its figures and its dollars."""
    market = random_market(request.param)
    path = write(tmp_path_factory.mktemp("case") / "scenario.yaml", market)
    added, sides = 17 + 9 * request.param, []
    for mw in (0, added):
        result = data("run", path, "--add", f"{MORE_DEMAND}={mw}")
        periods = list(worked_out(market, mw, result))
        totals = {f"{k}_mwh": sum(p[k] * p["hours"] for p in periods) for k in KINDS}
        sides.append((periods, totals | dollars(market, result)))
    assert all(sides[0][0][0][kind] > 0 for kind in KINDS)  # its first period has every kind
    return path, added, sides


def test_run_and_batch(case):
    path, _, [(periods, _), _] = case
    shown = screen("run", path)["Dispatch and shortfalls"]
    table = data("run", path, "--table", "islands")
    for period, row, listed in zip(periods, shown, table, strict=True):
        for kind in KINDS:
            assert number(row[f"{NAMES[kind]} (MW)"]) == to_a_tenth(period[kind])
        uncovered = max(listed["fir_uncovered"], listed["sir_uncovered"])
        assert [uncovered, listed["shed"], listed["disconnected"]] == pytest.approx(
            [period[kind] for kind in KINDS[:3]], abs=1e-4
        )
    (summary,), (row,) = data("batch", path)["scenarios"], screen("batch", path)["Summary"]
    most = {kind: max(period[kind] for period in periods) for kind in KINDS}
    assert {kind: summary[kind] for kind in KINDS} == pytest.approx(most, abs=1e-4)
    for kind in ("uncovered", "shed", "disconnected", "breach"):
        assert number(row[f"{NAMES[kind]} (MW)"]) == to_a_tenth(most[kind])


def test_study_and_sweep(case):
    path, added, sides = case
    change, varied = ("--add", f"{MORE_DEMAND}={added}"), ("--vary-add", f"{MORE_DEMAND}=0,{added}")
    study, points = data("study", path, *change), data("sweep", path, *varied)["points"]
    studied = {row["Total"]: row for row in screen("study", path, *change)["Totals"]}
    swept = screen("sweep", path, *varied)[f"Totals over the {len(sides[0][0])} periods"]
    for side, (_, totals), point, row in zip(
        ("base", "changed"), sides, points, swept, strict=True
    ):
        for found in (study[side], point["totals"]):
            assert {key: found[key] for key in totals} == pytest.approx(totals, abs=0.05)
        titles = {f"{kind}_mwh": f"{name} (MWh)" for kind, name in NAMES.items()}
        titles |= {"load_cost": "Load cost ($)", "offer_cost": "Offer cost ($)"}
        for key, title in titles.items():
            expected = pytest.approx(totals[key], abs=0.0501 if key.endswith("mwh") else 0.55)
            assert number(studied[title][side.capitalize()]) == expected
            if key not in ("deficit_mwh", "violation_mwh", "breach_mwh"):
                assert number(row[title]) == expected


def test_diff(case):
    """Its other side has no cut-off town and no broken limit, so that those move too."""
    path, _, [(periods, totals), _] = case
    calm = {"branches.spur.in_service": "true", "constraints.must_run.limit": 5, MORE_DEMAND: 0}
    change = [word for item in calm.items() for word in ("--set", "{}={}".format(*item))]
    tables, hours = screen("diff", path, *change), sum(period["hours"] for period in periods)
    means = {row["Shortfall"]: number(row["Before"]) for row in tables["Mean scarcity (MW)"]}
    for name, key in (("NI load shed", "shed"), ("Load disconnected", "disconnected")):
        assert means[name] == to_a_tenth(totals[f"{key}_mwh"] / hours)
    assert means["Limits broken"] == to_a_tenth(totals["breach_mwh"] / hours)
    for kind in ("deficit", "violation"):
        both = means.get(f"NI FIR {kind}", 0) + means.get(f"NI SIR {kind}", 0)
        assert both == pytest.approx(totals[f"{kind}_mwh"] / hours, abs=0.101)
    (before, *_) = tables["Mean cost ($/h)"]
    cost = number(before["Energy"]) + number(before["Reserve"])
    assert cost == pytest.approx(totals["offer_cost"] / hours, abs=0.02)
    moves = data("diff", path, *change, exit_code=1)["changes"]
    for period, row in zip(periods, tables["By period ($/MWh)"], strict=True):
        assert -number(row["Uncovered MW change"]) == to_a_tenth(period["uncovered"])
        was = {m["path"]: m["before"] for m in moves if m["period"] == row["Period"]}
        uncovered = max(was.get(f"islands.NI.{key}.uncovered", 0) for key in ("fir", "sir"))
        assert uncovered == pytest.approx(period["uncovered"], abs=1e-4)
        assert was.get("islands.NI.energy.disconnected", 0) == period["disconnected"]


# Both units must run in full, with 100 MW of each reserve. So they lack 40 MW and 20 MW of each.
TWO_RISKS = {
    "islands": {"NI": {"demand": 260, "risks": {"acce": {}}}},
    "offers": {
        "large": energy("NI", (140, 10), risk_setter=True),
        "small": energy("NI", (120, 10), risk_setter=True),
        "fast": interruptible("NI", (100, 1)),
        "slow": interruptible("NI", (100, 1), reserve="sir"),
    },
    "cvp": "rtp-2022",
}


@pytest.mark.parametrize(("rules", "violation"), [("spd-15", 60), ("spd-16", 40)])
def test_uncovered_is_the_largest_risks_lack_and_violation_what_is_paid_for(
    clear, rules, violation
):
    fir = clear(TWO_RISKS | {"rules": rules}).islands["NI"].fir
    assert (fir.uncovered, fir.violation) == (40, violation)


def test_uncovered_counts_deficit_and_violation_together(clear):
    cvp = {"energy": 20_000, "reserve_deficit": 900, "risk_violation": [{"mw": 15, "fir": 100}]}
    fir = clear(TWO_RISKS | {"cvp": cvp}).islands["NI"].fir
    assert (fir.uncovered, fir.deficit, fir.violation) == (40, 25, 15)


def test_a_headline_never_says_that_less_violation_is_more_cover(file):
    """With pooling the violation falls from 60 to 40 MW, and 10 MW less SIR uncovers 10 MW more."""
    path, pooled = file(TWO_RISKS), ("--set", "rules=spd-16")
    said = " ".join(
        command("diff", path, *pooled, "--add", "offers.slow.sir.0.mw=-10").stdout.split()
    )
    assert "NI SIR uncovered rises from 40.0 to 50.0 MW." in said
    assert "violation falls" not in said
    assert "NI FIR uncovered stays at 40.0 MW." in " ".join(
        command("diff", path, *pooled).stdout.split()
    )
    (summary,) = data("batch", path)["scenarios"]
    assert (summary["uncovered"], summary["violation"]) == (40, 120)
    assert words(command("batch", path).stdout)[-4].endswith(" 40 0")


def test_a_result_saved_without_uncovered_gives_the_same_headline(file):
    path = file(TWO_RISKS)
    saved = data("run", path)
    saved["meta"]["version"] = "1.2.0"
    for reserve_class in ("fir", "sir"):
        del saved["periods"][0]["islands"]["NI"][reserve_class]["uncovered"]
    old = file(json.dumps(saved), "old.json")
    assert command("diff", old, path).exit_code == 0
    less = command("diff", old, path, "--add", "offers.slow.sir.0.mw=-10").stdout
    assert "NI SIR uncovered rises from 40.0 to 50.0 MW" in " ".join(less.split())


def test_a_dead_nodes_load_is_never_called_load_shed_or_hidden_by_its_generation(file):
    market = random_market(0) | {"periods": [{}]}
    market["nodes"]["city"]["demand"] = 50
    market["nodes"]["town"]["demand"] = 30
    path, out = file(market), ("--set", "branches.spur.in_service=false")
    for name in ("run", "batch", "diff", "study"):
        said = " ".join(command(name, path, *out).stdout.split()).lower()
        assert "disconnected" in said
        assert "load shed, block" not in said and "energy shortage" not in said
    market["nodes"]["farm"] = {"island": "NI", "demand": -8}
    market["branches"]["tee"] = {"from": "town", "to": "farm", "capacity": 100, "in_service": False}
    study = data("study", file(market), *out)
    assert study["changed"]["disconnected_mwh"] == (30 - 8) / 2
    assert "lose 30.0 MW of load, and 8.0 MW of negative demand" in str(study["meta"]["warnings"])
