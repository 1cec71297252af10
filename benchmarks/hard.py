"""Markets with many discrete choices."""

import json
import random
from collections.abc import Iterator
from pathlib import Path

from benchmarks import environments as env
from benchmarks.measure import Line, run, side_by_side

_HARD_REAL_CASES = (
    "negative-southland.gdx",
    "secondary-risk.gdx",
    "seven-discrete-blocks.yaml",
    "seven-batteries.yaml",
)


def _discrete_bids(prices: list[float]) -> dict[str, object]:
    draw = random.Random(0)
    return {
        "reserve_classes": [],
        "islands": {"NI": {"demand": 100, "risks": {}}},
        "offers": {
            "hydro": {"island": "NI", "energy": [{"mw": 1105.5, "price": 20}]},
            "peaker": {"island": "NI", "energy": [{"mw": 500, "price": 400}]},
        },
        "bids": {
            f"pump{number}": {
                "island": "NI",
                "discrete": True,
                "blocks": [{"mw": draw.randint(2, 30), "price": draw.choice(prices)}],
            }
            for number in range(200)
        },
    }


def _beside_the_plain_case(case: Path, what_if: str, most: float, *options: str) -> Line:
    plain = [env.ours() / "nzdispatch", "run", case, "--jobs", 1, *options]
    changed = [*plain, "--changes", env.beside_the_cases("faults", f"{what_if}.yaml")]
    before, after = (used.seconds for used in side_by_side([plain, changed], 3))
    return Line(what_if, f"{after:.1f} s", f"as given, {before:.2f} s", after / before, most)


def hard_what_ifs(_: Path) -> Iterator[Line]:
    yield _beside_the_plain_case(env.market_case("PRSS_202211010000"), "pole-and-battery", 10)
    yield _beside_the_plain_case(env.market_case("NRSS_202501271000"), "solar-and-battery", 10)
    yield _beside_the_plain_case(env.stand_in_day(), "solar-surplus", 15, "--period", "12:05")


def hard_markets(scratch: Path) -> Iterator[Line]:
    tool, path = env.ours() / "nzdispatch", scratch / "bids.yaml"
    for kind, prices in (
        ("at one price", [100.0]),
        ("at many prices", [*map(float, range(30, 390))]),
    ):
        path.write_text(json.dumps(_discrete_bids(prices)))
        (used,) = side_by_side([[tool, "run", path]], 3)
        yield Line(f"200 discrete bids {kind}", f"{used.seconds:.1f} s", "", used.seconds, 5)
    case = env.market_case("RTD_202502261155")
    hard = [env.beside_the_cases("faults", name) for name in _HARD_REAL_CASES]
    plain, *used_by_each = side_by_side([[tool, "run", path] for path in (case, *hard)], 5)
    for name, usage in zip(_HARD_REAL_CASES, used_by_each, strict=True):
        beside = f"a plain real case, {plain.seconds:.2f} s"
        yield Line(name, f"{usage.seconds:.2f} s", beside, usage.seconds / plain.seconds, 3)
    seconds = run([tool, "run", case, "--set", "islands.NI.demand_scale=0.5"]).seconds
    yield Line("RTD_202502261155 with half the NI's demand", f"{seconds:.1f} s", "", seconds, 30)
