"""prm benchmark, compare and report, as a user runs them."""

import csv
import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import prm_baselines
import prm_bench
import prm_env
from prm_bench.cli.main import main
from prm_bench.evaluation import export
from prm_env import make_generator

OWN = Path(__file__).with_name("own_policies.py")
TINY = ["--users", "12", "-n", "3", "--split", "validation"]


@pytest.fixture
def prm(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert stopped.value.code == code, err
        return out, err

    return run


def test_a_benchmark_writes_everything_gains_a_policy_and_reports_again(prm, tmp_path):
    prm("benchmark", *TINY, "-p", "successive,first-order", "--replay")
    (folder,) = (tmp_path / "results").iterdir()
    assert all((folder / name).stat().st_size for name in export.FILES)
    out, err = prm("benchmark", *TINY, "-p", f"{OWN}:broken", "-p", "greedy", "--replay", code=1)
    assert "failed on 3 of 3" in out
    assert "no [bold]idea[/bold]" in out
    assert "Traceback" not in out + err

    summary = json.loads(prm("report", folder, "--format", "json")[0])
    assert summary == json.loads((folder / "summary.json").read_text())
    assert summary["policies"]["first-order"]["networks"] == summary["policies"]["greedy"]["networks"] == 3
    assert (summary["version"], summary["against"], len(summary["seeds"])) == (1, "successive", 3)
    assert "numpy" in summary["platforms"][0]
    with (folder / "episodes.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 15

    ratio = prm_bench.load(folder).compare("greedy", "first-order").ratio
    assert (
        f"| first-order | 3 | {ratio:.3f} |"
        in prm("report", folder, "--pairs", "greedy", "--format", "markdown")[0]
    )
    assert (
        r"Policy & $\times$ greedy \\"
        in prm("report", folder, "--against", "greedy", "--columns", "ratio", "--format", "latex")[0]
    )
    assert "exists" in prm("report", folder, "--out", folder, code=1)[1]
    assert "Unknown column" in prm("report", folder, "--columns", "gian", code=1)[1]


def test_compare_is_the_benchmark_and_keeps_json_clean(prm, tmp_path):
    out, _ = prm("compare", *TINY, "-p", f"{OWN}:chatty", "--against", "greedy", "--json")
    direct = prm_bench.benchmark(
        "greedy", generator=make_generator(n_users=12), networks=3, split="validation"
    )
    assert json.loads(out)["policies"]["greedy"]["gain"] == vars(direct.summaries["greedy"].gain)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("duplex", [False, True])
def test_compare_plays_every_baseline(prm, duplex):
    out, _ = prm("compare", "--users", "8", "-n", "1", "--skip", "agent", *["--duplex"] * duplex, "--json")
    played = {name for name, one in json.loads(out)["policies"].items() if one["networks"] == 1}
    assert played == set(prm_baselines.names(duplex))


@pytest.mark.skipif("PRM_DATA" not in os.environ, reason="PRM_DATA names no folder of real data")
def test_compare_on_a_real_site_list(prm):
    sites = Path(os.environ["PRM_DATA"], "amsterdam_sites.csv")
    out, _ = prm("compare", "--sites", sites, "-n", "2", "-p", "first-order", "--json")
    assert json.loads(out)["policies"]["first-order"]["gain"]["value"] > 1


def test_a_policys_name_stays_text_in_every_file(tmp_path):
    names = ["=1+1", r"_a|b $\frac$ <i>&%", "[x](y)\x1b[2J"]
    results = prm_bench.benchmark(
        dict.fromkeys(names, "random"), generator=make_generator(n_users=6), networks=2
    )
    prm_bench.write_report(results, tmp_path)
    assert "\n'=1+1," in (tmp_path / "episodes.csv").read_text()
    markdown, latex = ((tmp_path / name).read_text() for name in ("tables.md", "tables.tex"))
    assert r"| \_a\|b \$\\frac\$ \<i\>\&% |" in markdown
    assert r"\[x\](y)" in markdown
    assert r"\_a\textbar{}b \$\textbackslash{}frac\$" in latex
    assert "\x1b" not in markdown + latex


def test_suites_are_listed_and_name_their_problem(prm):
    listed = prm("benchmark", "--list")[0]
    assert all(name in listed for name in prm_bench.SUITES)
    assert "either a suite or" in prm("benchmark", "--suite", "small", "--problem", "duplex", code=1)[1]
    assert "holds no run" in prm("report", ".", code=1)[1]


def test_the_example_runs(capsys):
    runpy.run_path(str(OWN.parents[2] / "examples" / "own_policy.py"), run_name="__main__")
    (row,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("follow_the_estimate"))
    assert float(row.split()[1]) > 1


def test_help_loads_nothing_heavy():
    code = "import sys, prm_bench.cli.main; print(*{'numba', 'pandas', 'torch', 'ray'} & set(sys.modules))"
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()


def test_the_version_is_the_packages_and_the_citations(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"prm-env {prm_env.__version__}\n"
    assert f"\nversion: {prm_env.__version__}\n" in (OWN.parents[2] / "CITATION.cff").read_text()
