"""`make soak SEEDS=0-399`: a trial for each seed. Fails on a period that is lost or differs."""

import json
import math
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import yaml
from tabulate import tabulate

import nzdispatch
from benchmarks.environments import ROOT
from benchmarks.soak.what_ifs import Case, WhatIf, draw_what_if, read_case

_BESIDE_THE_CASES = ("changing-grid", "old-cases")
_CHANGES = ROOT / "build" / "soak"
_MOST_TIMES_PLAIN = 10
_SLOWEST_SHOWN = 10
_MOST_SECONDS = 1800  # for one trial, so that a hang is reported


@dataclass(frozen=True, kw_only=True)
class Outcome:
    faults: list[str]
    seconds: float = math.nan
    periods: int = 0
    last_resorts: int = 0
    reused: int = 0  # periods that a variant of the penalties took from its base


@dataclass(frozen=True, kw_only=True)
class Trial:
    seed: int
    case: Case
    what_if: WhatIf
    plain: Outcome
    changed: Outcome

    @property
    def times_plain(self) -> float:
        return self.changed.seconds / self.plain.seconds

    @property
    def faults(self) -> list[str]:
        return self.plain.faults + self.changed.faults


def real_cases() -> list[Case]:
    """Each that has several periods."""
    if not (cases := os.environ.get("NZDISPATCH_MARKET_CASES")):
        sys.exit("Set NZDISPATCH_MARKET_CASES to the folder of real cases")
    first, found = Path(cases).resolve(), []
    for folder in (first, *map(first.with_name, _BESIDE_THE_CASES)):
        if not (paths := sorted(folder.glob("**/case.gdx"))):
            sys.exit(f"There is no case.gdx in {folder}")
        found += [read_case(path) for path in paths if _has_several_periods(path)]
    return found


def _has_several_periods(path: Path) -> bool:
    try:
        return len(nzdispatch.load(path).periods) > 1
    except nzdispatch.InputError:  # one of the old cases has no demand
        return False


def _changes_file(seed: int) -> Path:
    return _CHANGES / f"{seed}.yaml"


def _run_in_a_process(*arguments: Path | int) -> Outcome:
    command = [sys.executable, "-m", "benchmarks.soak.trial", *map(str, arguments)]
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(
            command, cwd=ROOT, env=env, capture_output=True, text=True, timeout=_MOST_SECONDS
        )
    except subprocess.TimeoutExpired:
        return Outcome(faults=[f"no answer in {_MOST_SECONDS} s"])
    if done.returncode:
        return Outcome(faults=[f"exit {done.returncode}: {done.stderr.strip()[-1000:]}"])
    return Outcome(**json.loads(done.stdout))


def _run_trial(seed: int, case: Case) -> Trial:
    """The plain case is timed again beside each trial, because a machine's speed drifts."""
    what_if = draw_what_if(case, seed)
    _changes_file(seed).write_text(yaml.safe_dump({"changes": what_if.changes}))
    plain = _run_in_a_process(case.path)
    changed = _run_in_a_process(case.path, _changes_file(seed), seed)
    return Trial(seed=seed, case=case, what_if=what_if, plain=plain, changed=changed)


def _print_faults(trial: Trial) -> None:
    print(f"Seed {trial.seed}: nzdispatch run {trial.case.path}", end=" ")
    print(f"--changes {_changes_file(trial.seed)} --jobs 1")
    print(*(f"  {fault}" for fault in trial.faults), sep="\n", flush=True)


def _print_summary(trials: Sequence[Trial]) -> None:
    timed = [trial for trial in trials if not math.isnan(trial.times_plain)]
    rows = [
        (
            trial.seed,
            trial.case.path.parent.name,
            ", ".join(trial.what_if.kinds),
            trial.changed.seconds,
            trial.plain.seconds,
            trial.times_plain,
        )
        for trial in sorted(timed, key=lambda trial: -trial.times_plain)[:_SLOWEST_SHOWN]
    ]
    headings = ("Seed", "Case", "What if", "CPU (s)", "Plain (s)", "Times")
    print(f"\nThe slowest trials\n{tabulate(rows, headings, floatfmt='.1f')}\n")
    counts = {
        "Trials": len(trials),
        "Periods cleared": sum(trial.changed.periods for trial in trials),
        "Last resorts": sum(trial.changed.last_resorts for trial in trials),
        "Periods reused under other penalties": sum(trial.changed.reused for trial in trials),
        f"Trials over {_MOST_TIMES_PLAIN} times their plain case": sum(
            trial.times_plain > _MOST_TIMES_PLAIN for trial in timed
        ),
        "Trials with a period that is lost or differs": sum(bool(t.faults) for t in trials),
    }
    print(tabulate(counts.items(), tablefmt="plain"))


def _seeds(words: Sequence[str]) -> list[int]:
    spans = [re.fullmatch(r"(\d+)(?:-(\d+))?", word) for word in words]
    seeds = [n for span in spans if span for n in range(int(span[1]), int(span[2] or span[1]) + 1)]
    if not (seeds and all(spans)):
        sys.exit('Give seeds as numbers or ranges, such as SEEDS="7 100-199"')
    return list(dict.fromkeys(seeds))


def main(words: Sequence[str]) -> None:
    seeds, cases, trials = _seeds(words), real_cases(), []
    _CHANGES.mkdir(parents=True, exist_ok=True)
    print(f"{len(seeds)} seeds, on {len(cases)} cases in turn", flush=True)
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        for trial in pool.map(lambda seed: _run_trial(seed, cases[seed % len(cases)]), seeds):
            trials.append(trial)
            if trial.faults:
                _print_faults(trial)
    finally:
        pool.shutdown(cancel_futures=True)
        _print_summary(trials)
    sys.exit(any(trial.faults for trial in trials))


main(sys.argv[1:])
