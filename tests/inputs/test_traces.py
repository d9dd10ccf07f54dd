"""Traces reach the users that they name, with their sizes and times, or an error says what is unclear."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest
from following import proposals

from prm_bench.cli.main import main
from prm_env import InputError, Network, Scenario
from prm_env.inputs import read_trace

pytestmark = pytest.mark.filterwarnings("error")
CASES = Path(__file__).with_name("cases") / "invented"
PADDED = ("001", "002", "003", "004")


def network(ids=None):
    return Network.from_gains(np.ones((4, 1)), psd=1, noise=1, demand=1, neighbours=[[False]], user_ids=ids)


def proposed(path, ids=None):
    """The rows, with the flags that the one error proposes."""
    with pytest.raises(InputError) as error:
        read_trace(path, network(ids))
    return read_trace(path, network(ids), columns=proposals(error.value)[0][1::2])


@pytest.mark.parametrize(
    ("header", "first", "second", "ids", "users"),
    [
        ("user", "001", "002", PADDED, [0, 1]),
        ("user", "1", "2", "1234", [0, 1]),
        ("user", "0", "2", PADDED, [0, 2]),
        ("user", "1", "2", "abcd", [1, 2]),
        ("user", "1.0", "2.0", None, [1, 2]),
        ("user", "d", "a", "abcd", [3, 0]),
        ("user", "phone", "tablet", None, [0, 1]),
        ("user_id", "4", "2", PADDED, [3, 1]),
        ("user,user_id", "3,'004", "1,'002", PADDED, [3, 1]),
        ("user,user_id", "004,004", "002,002", PADDED, [3, 1]),
        ("user,user_id", "3,x", "1,y", None, [3, 1]),
    ],
)
def test_files_go_to_the_users_named(write, header, first, second, ids, users):
    path = write(f"arrival_s,{header},bits\n0.5,{first},8\n0.75,{second},16\n")
    assert read_trace(path, network(ids)).tolist() == [[0.5, users[0], 8], [0.75, users[1], 16]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arrival_s,user,user_id,bits\n0,0,001,8\n0,1,003,8\n", "row 3, column 'user_id'.*ignore=user"),
        ("arrival_s,user,bits\n0,1,8\n0,2,8\n", "like the users' IDs.*user_id=user.*user_index=user"),
        ("arrival_s,user_id,bits\n0,001,8\n0,009,8\n", "'009' is not among the network's 4 users"),
        ("arrival_s\tuser\tbits\n0\t0\t12.000\n1\t0\t500.000\n", "may be 12 or 12000.*--decimal"),
        ("arrival_s\tuser\tbits\n0.5\t0\t12.000\n1\t0\t500.000\n", "may be 12 or 12000.*--decimal"),
        ("time,size\n0,1500\n", "bytes=size.*bits=size"),
        ("time,bytes,direction\n0,8,1\n", "no direction.*uplink=direction"),
        ("time,bytes,user\n" + "".join(f"0,8,u{k}\n" for k in range(5)), "5 users.*--users"),
        ((CASES / "counters.csv").read_text(), "--cell-load"),
    ],
)
def test_an_unclear_trace_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_trace(write(text), network(PADDED))


@pytest.mark.parametrize(
    "text",
    [
        "time_ms,size_bytes\n0,1500\n250,62500\n",
        "Time (µs);kbit\n0;12\n250000;500\n".replace("kbit", "size_kbit"),
        "arrival_s\tbits\n0\t12.000\n0,25\t500.000\n",
        "timestamp,bytes\n1715680000.5,1500\n1715680000.75,62500\n",
        "timestamp,bytes\n1715680000500,1500\n1715680000750,62500\n",
        "time,bytes\n2025-05-14 23:59:59.9,1500\n2025-05-15 00:00:00.15,62500\n",
        "gap_s,bytes\n0.25,1500\n9,62500\n",
        "interarrival,bytes\n0,1500\n0.25,62500\n",
    ],
)
def test_ways_to_write_times_and_sizes(write, text):
    assert read_trace(write(text), network()) == pytest.approx(np.array([[0, 0, 12e3], [0.25, 0, 5e5]]))


def test_packets_and_bursts_are_read_as_proposed():
    packets, bursts = proposed(CASES / "packets.csv"), proposed(CASES / "bursts.csv")
    assert packets[:4].tolist() == [
        [0, 0, 8 * 1191],
        [0.04, 1, 8 * 1239],
        [0.08, 2, 8 * 338],
        [0.12, 0, 8 * 969],
    ]
    assert (len(packets), bursts[0, 2], set(bursts[:, 1])) == (12, 8 * 30761, {0})
    assert bursts[:, 0] == pytest.approx(0.0333 * np.arange(12))


def test_a_skipped_row_keeps_its_gap(write):
    with pytest.warns(UserWarning, match="Skipped 1"):
        rows = read_trace(write("gap,bits\n1,8\n2,x\n4,8\n"), network(), skip_bad_rows=True)
    assert rows[:, 0].tolist() == [0, 3]


def test_directions_come_from_a_column_or_from_addresses(write):
    duplex, rows = Scenario(n_users=4, duplex=True)(0), [[0, 0, 8, 0], [1, 0, 16, 1], [2, 1, 24, 0]]
    named = write("time,user,bytes,direction\n0,0,1,DL\n1,0,2,Uplink\n2,1,3,down\n", "named.csv")
    capture = write("time,src,dst,bytes\n0,web,10.0.0.1,1\n1,10.0.0.1,web,2\n2,web,10.0.0.2,3\n")
    assert read_trace(named, duplex).tolist() == rows == read_trace(capture, duplex, users="10.*").tolist()
    with pytest.raises(InputError, match=r"both directions.*--trace-user"):
        read_trace(capture, duplex)
    with pytest.warns(UserWarning, match="Left out 1 uplink row"):
        assert read_trace(named, network()).tolist() == [[0, 0, 8], [2, 1, 24]]


@pytest.mark.parametrize("bad", ["0.04,3,x\n", "0.04,3,8,8\n"])
def test_the_command_takes_ids_and_the_flag_that_it_recommends(write, tmp_path, capsys, bad):
    warnings.simplefilter("always", UserWarning)
    trace, out = write((CASES / "trace_from_1.csv").read_text() + bad), tmp_path / "out.csv"
    options = ["simulate", "-p", "none", "--seconds", 0.06, "--trace", trace, "--files", out]
    files = ["--sites", CASES / "grid_sites.csv", "--user-file", CASES / "users_from_1.csv"]
    for more, code in (([], 1), (["--skip-bad-rows"], 0), (["--skip-bad-rows", "--overwrite", *files], 0)):
        with pytest.raises(SystemExit) as stop:
            main([*map(str, options + more)])
        assert stop.value.code == code
        assert ("Skipped 1 unusable row" if more else "--skip-bad-rows") in capsys.readouterr().err
    with out.open() as table:
        assert [row["user_id"] for row in csv.DictReader(table)] == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("30:00.5", "30:02.0", 1.5),
        ("23:59:59.5", "00:00:01", 1.5),
        ("2025-05-14", "2025-05-14 00:00:02", 2),
        ('"May 14, 2025 09:30:00.250000000 CEST"', '"May 14, 2025 09:30:01.000000000 CEST"', 0.75),
    ],
)
def test_clock_times_as_programs_export_them(write, first, second, seconds):
    rows = read_trace(write(f"time,bits\n{first},8\n{second},8\n"), network())
    assert rows[:, 0].tolist() == [0, seconds]


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        (20250514095959, 20250514100001, 2),
        (202505142359, 202505150001, 120),
        (2025051423, 2025051500, 3600),
        (1715680000001, 1715680000101, 0.1),
        (1715680000000001, 1715680000100001, 0.1),
        (807256800, 807256803, 3),
    ],
)
def test_numbers_that_give_a_plausible_date(write, first, second, seconds):
    assert read_trace(write(f"time,bits\n{first},8\n{second},8\n"), network())[:, 0].tolist() == [0, seconds]


@pytest.mark.parametrize("time", [250_000_000, 20251314093000, 5e9])
def test_other_large_numbers_are_no_times(write, time):
    with pytest.raises(InputError, match=r"is no date from 1990 to 2099.*time_us"):
        read_trace(write(f"time,bits\n{time},8\n{time + 1},8\n"), network())


def test_a_spreadsheets_days_are_not_taken_for_seconds(write):
    assert proposed(write("time,bits\n45352.5,8\n45352.5001,8\n"))[:, 0] == pytest.approx([0, 8.64])
    assert read_trace(write("time_s,bits\n45352.5,8\n"), network())[0, 0] == 45352.5


def test_a_trace_without_directions_names_what_was_not_read(write):
    path, duplex = (
        write("time,user,bits,sent,qci\n0,0,8,0,9\n1,1,8,1,9\n"),
        Scenario(n_users=4, duplex=True)(0),
    )
    with pytest.warns(UserWarning, match="no direction, so all its files are downlink.*'sent', 'qci'"):
        assert read_trace(path, duplex)[:, 3].tolist() == [0, 0]
    assert read_trace(path, duplex, columns="uplink=sent")[:, 3].tolist() == [0, 1]
    assert read_trace(path, duplex, columns="downlink=sent", notes=(notes := []))[:, 3].tolist() == [1, 0]
    assert notes == [f"Columns of {path} not used: 'qci'."]


def test_megabits_are_not_taken_for_megabytes(write):
    assert proposed(write("time,Size (Mb)\n0,2\n")).tolist() == [[0, 0, 2e6]]
    assert read_trace(write("time,Size (MB)\n0,2\n"), network()).tolist() == [[0, 0, 16e6]]


def test_directions_are_known_by_their_words(write):
    with pytest.warns(UserWarning, match="1 uplink row"):
        rows = read_trace(write("time,user,bits,Richtung\n0,0,8,UL\n1,1,16,DL\n"), network())
    assert rows.tolist() == [[1, 1, 16]]
