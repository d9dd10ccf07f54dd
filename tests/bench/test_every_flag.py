"""In every command, each flag acts, is refused, or says that it is idle. To be recorded is not to act."""

import contextlib
import io
import json
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from unittest.mock import MagicMock

import pytest
import typer
from safetensors.numpy import load_file

import prm_agents
import prm_bench
import prm_env
from prm_bench.cli.main import app
from prm_bench.evaluation.identity import fingerprint
from prm_bench.evaluation.task import under_traffic

GROUP = typer.main.get_command(app)
COMMANDS = {name: GROUP.resolve_command(typer.Context(GROUP), [name])[1] for name in GROUP.commands}
# Other tests show what these write, or where they run.
ELSEWHERE = """--help --json --list --out --overwrite --plot --gif --files --schedule --schedule-plot --save
--write-config --jobs --ray --problem --optimum --minari --threads --demonstrations --skip-bad-rows"""
VALUES = {
    **{"--preset": "umi", "--wrap-around": "7", "--asymmetry": "0.9", "--bandwidth": "5", "--antennas": "4"},
    **{"--receiver": "mrc", "--actions": "blocks", "--warmup": "0.05", "--uplink-share": "0.7"},
    **{"--split": "train", "--set": "n_neighbours=1", "--speed": "90", "--neighbours": "1", "--delay": "0"},
    **{"--reported-fades": "1", "--seconds": "0.08", "--file-size": "0.03", "--load": "30"},
    **{
        "--link": '{"cqi_delay_ms":20}',
        "--energy": '{"sending":280}',
        "--utilisation": "0.02",
        "--policy": "random",
        "--against": "random",
    },
    **{
        "--algorithm": "a2c",
        "--format": "latex",
        "--columns": "gain",
        "--pairs": "none",
        "--only": "arithmetic",
    },
    **{
        "--learning-rate": "0.5",
        "--agent": "random",
        "--episodes": "8",
        "--steps": "9",
        "--observer": "graph",
    },
    **{"--trace": "trace.csv", "--rounds": "1", "--vary": "alpha", "--try": "interference_scale=1"},
}
RECORDED = {
    "settings",
    "scenario",
    "traffic",
    "notes",
    "seed",
    "seeds",
    "policy",
    "problem",
    "slots",
    "work",
    "assumptions",
    "task",
    "tuned_on",
    "pairs",
    "checks",
    "edge_mbps",
}
TRAFFIC = "--users 8 --seconds 0.06 --warmup 0.02 --file-size 0.02"
# Whatever changes what this policy sees changes its actions.
HASHED = f"-p {Path(__file__).with_name('own_policies.py')}:Hashed"


def played(value):
    """JSON without the settings and the times."""
    if not isinstance(value, dict):
        return value
    return {k: played(one) for k, one in value.items() if k not in RECORDED and not k.endswith("seconds")}


def result(name, words):
    """What a command has computed."""
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()) as printed:
        flags = {flag for one in COMMANDS[name].params for flag in one.opts}
        more = ["--json"] * ("--json" in flags) + ["--out", out] * (
            "--out" in flags - {name == "report" and "--out"}
        )
        try:
            COMMANDS[name].main([*words, *more * ("--markdown" not in words)], standalone_mode=False)
        except Planned as planned:
            return planned.args
        if name == "train":
            weights = {
                key: one.tolist() for key, one in load_file(Path(out, "checkpoint.safetensors")).items()
            }
            return weights, prm_agents.load(out).stored.training["baselines"]
    if "--json" not in flags or "--markdown" in words:
        return printed.getvalue()
    shown = json.loads(printed.getvalue().splitlines()[-1])
    # To show the traffic is what inspect is for.
    return played(shown), name == "inspect" and (shown["traffic"], shown["arguments"])


def outcome(name, words):
    """The result; None if the command objects."""
    with warnings.catch_warnings(record=True) as said, contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("always")
        try:
            found = result(name, words)
        except prm_env.InputError as error:
            assert " failed" not in str(error), words
            return None
        except Exception as error:
            assert getattr(error, "exit_code", 0) == 2, words
            return None
    return None if any("changes nothing" in str(one.message) for one in said) else found


class Planned(Exception):
    """Carries the work that `prm reproduce` was about to start, which takes too long for every flag."""


def plan_only(kind, settings, series, **_):
    drawn = [fingerprint(one.measure.generator, 0) for one in series if one.name.startswith("check")]
    raise Planned(drawn, [(one.name, len(one.seeds), one.settings.get("type")) for one in series])


def cases():
    for name, problem in prm_env.problems().items():
        if under_traffic(problem):
            usual = " --wrap-around 7" * (name == "sleep")  # its default, which so cannot change anything
            yield "compare", f"--problem {name} {TRAFFIC} --load 20 {HASHED} -n 1" + usual
        else:
            yield "compare", f"--problem {name} --users 8 -p first-order -n 1"
    yield from (("solve", f"--users 8 -p first-order {more}") for more in ("", "--duplex"))
    yield "simulate", f"{TRAFFIC} --load 20 {HASHED}"
    yield "simulate", f"--problem tdd --users 8 --seconds 0.06 --warmup 0 --trace trace.csv {HASHED}"
    yield from (("inspect", "--users 8"), ("inspect", f"--problem tdd {TRAFFIC}"))
    yield "benchmark", f"--suite real-link-office {TRAFFIC} --load 20 {HASHED} -n 1"
    yield "load-study", f"{TRAFFIC} --picos 0 --wrap-around 7 --utilisation 0.1 {HASHED} -n 1"
    yield "trade-off", f"{TRAFFIC} --wrap-around 7 --load 20 --weights 9 {HASHED} -n 1"
    yield "generalise", f"{TRAFFIC} --picos 0 --wrap-around 7 --load 20 {HASHED} -n 1"
    yield (
        "learn",
        f"DynamicTDD-Small-v0 {TRAFFIC} --load 20 {HASHED} -a ppo --steps 1 --seeds 1 --points 1 -n 1",
    )
    busy = f"{TRAFFIC} --users 40 --file-size 0.2 --load 20 --antennas 2"
    yield "train", f"--policy coordinated-v1 {busy} --imitate 1 --episodes 4 --validation 1"
    # A baseline plays both kinds of action alike.
    yield "tune", f"local,interference_scale=3 {busy} --actions blocks --pairs 2 --checks 2"
    yield from (("report", "run"), ("reproduce", ""), ("calibrate", "--networks 1"), ("list", ""))
    yield "speed", "--only schedule --quick"


def test_every_command_has_a_case():
    assert {name for name, _ in cases()} == set(COMMANDS)


@pytest.mark.parametrize(("name", "options"), list(cases()))
def test_no_flag_is_silently_ignored(name, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trace.csv").write_text(
        "arrival_s,user,bits,uplink\n" + "".join(f"0,{k},1e6,{k % 2}\n" for k in range(8))
    )
    # Pictures and long rollouts would take most of the time.
    monkeypatch.setattr("prm_bench.evaluation.export.CHARTS", {})
    for drawing in (
        "evaluation.load_study.LoadStudy.write",
        "output.drawing.save",
        "evaluation.trade_off.TradeOff.figure",
        "learning.report.LearningReport.draw",
        "output.learning_curve.draw_learning_curve",
    ):
        monkeypatch.setattr(f"prm_bench.{drawing}", MagicMock())
    brief = replace(prm_agents.recipe("ppo", "DynamicTDD-Small-v0"), hyperparameters={"n_steps": 4}, copies=1)
    monkeypatch.setattr(
        "prm_bench.cli.learn.recipe", lambda algorithm, _: replace(brief, algorithm=algorithm)
    )
    monkeypatch.setattr("prm_bench.evaluation.generalisation.shifts", lambda task: {"unshifted": {}})
    if name == "reproduce":
        monkeypatch.setattr("prm_bench.runner.run", plan_only)
    if name == "report":
        prm_bench.benchmark("random", generator=prm_env.Scenario(8), networks=2, out="run")
    usual, ignored = options.split(), []
    plain = outcome(name, usual)
    assert plain and (name == "speed" or outcome(name, usual) == plain)
    for parameter in COMMANDS[name].params:
        flag = (parameter.secondary_opts or parameter.opts)[0]
        words = [flag, *[VALUES.get(flag, "3")] * (not getattr(parameter, "is_flag", False))]
        holds_already = " ".join(words) in options or (
            flag == "--duplex" and any(one in options.lower() for one in ("tdd", "duplex"))
        )
        if (
            flag[0] == "-"
            and flag not in ELSEWHERE.split()
            and not holds_already
            and outcome(name, usual + words) == plain
        ):
            ignored.append(flag)
    assert not ignored, " ".join(ignored)
