"""Every flag that an error or a warning proposes can be pasted, ends that message, and leads to a result."""

import os
import re
import warnings
from pathlib import Path

import pytest
from following import proposals, read
from test_published_files import ASKED, READ

from prm_env import InputError, Scenario
from prm_env.inputs import read_trace, reading_warnings
from prm_env.inputs.rows.options import Reading
from prm_env.inputs.rows.questions import Question, read_or_propose
from prm_env.tables.report import Report

CASES = Path(__file__).with_name("cases")
GRID, THREE = CASES / "invented" / "grid_sites.csv", CASES / "operators" / "sites.csv"
DUPLEX = Scenario(n_users=4, duplex=True)(0)
TRACE_KEYWORDS = {"--trace-column": "columns", "--trace-where": "where", "--trace-user": "users"}
# By the file's name. Any other file is a site list.
KINDS = {
    r"^drive|log\.|beams|radio|rsrp|\.mat": ["--rsrp"],
    r"bursts|packets|trace|is_downlink": ["--trace"],
    r"melbourne_users": ["--sites", "{}/melbourne_sites.csv", "--user-file"],
    r"fcd|users": ["--sites", GRID, "--user-file"],
    r"counters": ["--sites", "{cells}", "--cell-load"],
    r"unix|days|hours|bearer|load|sheets": ["--sites", THREE, "--picos", 0, "--cell-load"],
}
FOLDERS = [CASES, *map(Path, filter(None, [os.environ.get("PRM_DATA")]))]
FILES = sorted(path for one in FOLDERS for path in one.rglob("*.*") if path.suffix != ".md")
TABLES = {name: table for name, table in (READ | ASKED).items() if not isinstance(table, str)}
COUNTERS = [
    "cell,time,volume\nnorth,1800,1\nwest,1800,2\neast,1800,3\nnorth,1900,5\n",
    "cell,hour,volume\nnorth,8,1\nwest,8,2\neast,8,3\nnorth,,5\n",
    "cell,date,volume\nnorth,2024-03-01,1\nwest,2024-03-01,2\neast,2024-03-01,3\nnorth,2024-03-02,5\n",
    "cell,PRB a,PRB b\nnorth,1,2\nwest,1,2\neast,1,2\n",
    "cell,menge\nnorth,1.5\nwest,2\neast,30\n",
    "cell,menge\nnorth,150.5\nwest,2000\neast,30\n",
    "cell,load (%)\nnorth,10\nwest,20\neast,35\n",
]
TRACES = [
    "time,bytes,direction\n0,8,1\n1,8,0\n",
    "time,Size (Mb),wer\n45352.5,8,a\n45352.6,9,b\n",
    "time,src,dst,bytes\n0,web,10.0.0.1,1\n1,10.0.0.1,web,2\n2,web,10.0.0.2,3\n",
    "time,user,bits\n0,7,8\n1,9,8\n",
    "time,user,user_id,bits\n0,0,a,8\n1,1,a,8\n",
]


def messages(flag, path, *rest):
    """The warnings of a command line."""
    if flag != "--trace":
        return reading_warnings(read(flag, path, *rest))
    options = {"skip_bad_rows": "--skip-bad-rows" in rest}
    words = [word for word in rest if word != "--skip-bad-rows"]
    for name, value in zip(words[::2], words[1::2], strict=True):
        options.setdefault(TRACE_KEYWORDS[name], []).append(value)
    with warnings.catch_warnings(record=True, action="always") as seen:
        read_trace(path, DUPLEX, **options)
    return [str(one.message) for one in seen]


def outcome(arguments):
    try:
        return True, messages(*arguments)
    except InputError as error:
        return False, [str(error)]


def follow_all(arguments):
    """Paste each proposal, and then the first of each further error. Returns how many there were."""
    offers = [(message, flags) for message in outcome(arguments)[1] for flags in proposals(message)]
    for message, flags in offers:
        line = [*arguments, *flags]
        for _ in range(4):
            passed, said = outcome(line)
            assert message not in said, flags
            if passed:
                break
            assert proposals(said[0]), (flags, said)
            line += proposals(said[0])[0]
        assert passed, (flags, said)
    return len(offers)


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_on_every_file(path, write):
    cells = write("cell,x,y,azimuth\nA1,0,0,30\nA2,0,0,150\nB1,500,0,270\n")
    start = next((flags for name, flags in KINDS.items() if re.search(name, path.name)), ["--sites"])
    follow_all([*(str(word).format(path.parent, cells=cells) for word in start), path])


@pytest.mark.parametrize("kind", TABLES)
def test_on_every_published_form(write, kind):
    table = TABLES[kind]
    is_drive = (table.select_dtypes("number") < -80).sum().sum() > 10
    followed = follow_all(["--rsrp" if is_drive else "--sites", write(table.to_csv(index=False))])
    assert followed or kind in READ


@pytest.mark.parametrize("text", COUNTERS)
def test_on_unclear_counters(write, text):
    assert follow_all(["--sites", THREE, "--picos", 0, "--cell-load", write(text)])


@pytest.mark.parametrize("text", TRACES)
def test_on_unclear_traces(write, text):
    assert follow_all(["--trace", write(text)])


@pytest.mark.parametrize(("count", "offered"), [(4, ["1", "3"]), (99, [str(n) for n in range(99)])])
def test_an_answer_is_dropped_only_if_it_is_known_to_fail(count, offered):
    def attempt(reading):
        if reading.sheet is None:
            raise Question("Unclear", *((f"--sheet {number}", "") for number in range(count)))
        if reading.sheet in "02":
            raise InputError("Wrong.")
        return None, Report()

    with pytest.raises(InputError) as error:
        read_or_propose(attempt, Reading())
    found = [sheet for _, sheet in proposals(error.value)]
    assert found[0] == "1" and sorted(found, key=int) == offered
