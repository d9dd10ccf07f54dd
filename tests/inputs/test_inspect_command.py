import csv
import io
import json
import subprocess
import sys

import pytest

from prm_bench import text
from prm_bench.cli.main import main
from prm_bench.cli.task import TaskOptions
from prm_env import ConvergenceError, limits
from prm_env.inputs import load_network, make_generator


@pytest.fixture
def prm(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["inspect", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_summary_says_what_was_understood(prm, examples):
    code, out, _ = prm("--sites", examples / "sites.geojson", "--users", 20)
    assert code == 0
    for expected in ("height from 'height_m' in m", "three default sectors", "10 picos", "Transition point"):
        assert expected in out


def test_json_plot_and_saved_network(prm, examples, tmp_path):
    saved, plot = tmp_path / "network.npz", tmp_path / "map.png"
    options = ("--config", examples / "scenario.toml", "--seed", 4, "--save", saved, "--plot", plot, "--json")
    code, out, _ = prm(*options)
    network = make_generator(config=examples / "scenario.toml")(4)
    assert (code, load_network(saved)) == (0, network)
    assert json.loads(out)["transition"] == pytest.approx(limits(network).transition)
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert json.loads(prm("--network", saved, "--json")[1])["users"] == 20
    assert "--overwrite" in prm(*options)[2]


def test_options_reach_the_readers(prm, write):
    path = write("op;B;L\na;-37,81;144,96\na;-37,82;144,97\nb;-37,81;144,96\n")
    options = "--column lat=B --column lon=L --where op=a --nearest 1 --near -37.8,144.9 --picos 0 --users 5"
    assert json.loads(prm("--sites", path, *options.split(), "--json")[1])["cells"] == 3


@pytest.mark.filterwarnings("default")
def test_a_files_text_stays_text_on_the_terminal(prm, write):
    code, out, err = prm("--rsrp", write("[/bold]\x1b[31m,B\n-80,-90\n0,0\n"))
    assert code == 0
    assert "[/bold]\\x1b[31m" in out
    assert err.startswith("warning: Dropped 1 point") and err.count("\n") == 1


@pytest.mark.parametrize(
    ("error", "code", "said"),
    [
        (ConvergenceError("No\nluck."), 1, "error: No luck.\n"),
        (PermissionError(13, "Permission denied", "[a]"), 1, "error: [a]: Permission denied.\n"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_errors_are_one_line(prm, monkeypatch, error, code, said):
    def fail(self, **_):
        raise error

    monkeypatch.setattr(TaskOptions, "task", fail)
    assert prm() == (code, "", said)


def test_the_command_line_starts_without_numpy():
    code = "import sys, prm_bench.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "torch", "matplotlib"} & set(loaded.split())


def test_csv_keeps_text_as_text():
    risky = ["=1+1", " @SUM(A1)", "-2+3", "+1", "\tx", "007", "1E5", "1-2", "7/1", "1234567890123456", "'a"]
    plain = ["Mühle", "42", 'a,"b"\rc']
    rows = list(
        csv.reader(io.StringIO(text.csv_text(["id", "value"], [(name, -1.5) for name in risky + plain]), ""))
    )
    assert [row[0] for row in rows[1:]] == ["'" + name for name in risky] + plain
    assert {row[1] for row in rows[1:]} == {"-1.5"}


def test_latex_and_markdown_keep_text_as_text():
    assert text.latex(r"a_1 & 5% \input{x}") == r"a\_1 \& 5\% \textbackslash{}input\{x\}"
    assert text.markdown("a|<b>*c*") == r"a\|\<b\>\*c\*"
