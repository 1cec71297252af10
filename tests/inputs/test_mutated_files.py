"""Whatever is done to a shipped file, the outcome is a valid result, exit 2 or exit 3."""

import json
import re
import shutil

import pytest
from helpers import SCENARIOS, SEED_COUNT, command
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

FILES = sorted(
    path.name
    for path in SCENARIOS.glob("*.yaml")
    if "periods: " + path.stem not in path.read_text()
)
TOKEN = re.compile(r"[\w.$%-]+|\s+|.")
NUMBERS = ["0", "-1", "1", "1e-9", "0.5", "9999999", "1e8"]
VALUES = [*NUMBERS, "1e400", ".nan", "null", "{}", "[]", "[[]]", "yes", "NI", "si", "fir", "17:30"]
VALUES += ["''", "ōū", "*a", "1,5", "5%"]
MARKS = [*"{}[],:#&*!|>\"'?-\t\n\0", "  ", "\n  ", ": ", "\n- "]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(SCENARIOS, tmp_path_factory.mktemp("mutants") / "scenarios")


def mutated(text, draw):
    tokens = TOKEN.findall(re.sub(r"#.*", "", text))
    values = [
        index
        for index in range(2, len(tokens))
        if tokens[index - 2] == ":" and tokens[index] not in "{["
    ]
    for _ in range(draw.randint(1, 2)):
        index, chance = draw.randrange(len(tokens)), draw.random()
        if chance < 0.65:
            tokens[draw.choice(values)] = draw.choice(NUMBERS if chance < 0.4 else VALUES)
        else:
            tokens[index] = draw.choice(["", draw.choice(MARKS), draw.choice(tokens)])
    return "".join(tokens)


@settings(
    max_examples=SEED_COUNT * 20,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.randoms(use_true_random=True))
def test_a_mutated_scenario_never_crashes(folder, draw):
    name = target = draw.choice(FILES)
    if (
        base := re.search(r"extends: (\S+)", (SCENARIOS / name).read_text())
    ) and draw.random() < 0.6:
        target = base[1]
    original = (SCENARIOS / target).read_text()
    (folder / target).write_text(mutated(original, draw), encoding="utf-8")
    is_forward = name.startswith("forward")
    options = [] if is_forward else ["--jobs", 1, "--solver", draw.choice(["highs"] * 4 + ["cbc"])]
    try:
        done = command(
            "forward-reserve" if is_forward else "run", folder / name, "-f", "json", *options
        )
    finally:
        (folder / target).write_text(original)
    if done.exit_code == 0:
        assert json.loads(done.stdout, parse_constant=pytest.fail)["format"] == 1
    else:
        assert (done.exit_code in (2, 3), done.stdout) == (True, "")
        assert "error: " in done.stderr
        assert done.exit_code == 2 or "no feasible dispatch" in done.stderr
