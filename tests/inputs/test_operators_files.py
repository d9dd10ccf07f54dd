"""Counters, sites and traces of kinds that operators export. In all counters, hour 18 is the busiest."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from following import follow, proposals, read

from prm_env import InputError, Scenario
from prm_env.inputs import make_generator, notes, read_trace, reading_warnings

CASES = Path(__file__).with_name("cases") / "operators"
START = ("--sites", CASES / "sites.csv", "--picos", 0, "--cell-load")
HOURLY = pd.read_csv(CASES / "unix_s.csv")
MOMENTS = pd.to_datetime(HOURLY.time, unit="s")
BUSIEST = [70, 20, 8]


def load(generator):
    return generator.generator.load.tolist()


def unused(said):
    """The names in the list of the last table's unused columns."""
    return re.findall("'(.*?)'", [note for note in said if " not used: " in note][-1])


@pytest.mark.parametrize("name", ["unix_s", "unix_ms", "spreadsheet_days", "compact_hours", "bearer_only"])
def test_the_volume_of_the_busiest_hour(name):
    generator = read(*START, CASES / f"{name}.csv")
    assert (load(generator), generator.generator.resource_use) == (BUSIEST, False)
    assert "hour 18, the busiest" in " ".join(notes(generator)) and not reading_warnings(generator)


DAYS = (MOMENTS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
TIMES = {
    "ns": HOURLY.time * 10**9,
    "digits to the minute": MOMENTS.dt.strftime("%Y%m%d%H%M"),
    "digits to the second": MOMENTS.dt.strftime("%Y%m%d%H%M%S"),
    **{f"days to {places} places": DAYS.round(places) for places in (2, 3, 4, 9)},
    "a Unix time of the 2030s": HOURLY.time + 3650 * 86_400,
}


@pytest.mark.parametrize("form", TIMES)
def test_every_hour_is_found_in_numbers(write, form):
    table = HOURLY.assign(time=TIMES[form], volume=MOMENTS.dt.hour + 1)
    path = write(table.to_csv(index=False))
    for hour in (0, 2, 5, 23):
        assert load(read(*START, path, "--load-hour", hour)) == [hour + 1] * 3


NO_TIMES = {
    "hours and minutes": MOMENTS.dt.hour * 100,
    "quarters of an hour": MOMENTS.dt.hour * 4 + 1,
    "fractions of a day": MOMENTS.dt.hour / 24,
    "seconds of the day": MOMENTS.dt.hour * 3600,
    "digits up to hour 24": MOMENTS.dt.strftime("%Y%m%d%H").astype(int) + 1,
    "a date and a bare hour": MOMENTS.dt.strftime("%Y-%m-%d %H"),
    "words": MOMENTS.dt.strftime("h%H"),
}


@pytest.mark.parametrize("form", NO_TIMES)
def test_an_unusable_time_is_asked_about(write, form):
    path = write(HOURLY.assign(time=NO_TIMES[form]).to_csv(index=False))
    with pytest.raises(InputError, match=r"column 'time'.*2025-05-14 09:30:00.*--load-hour all"):
        read(*START, path)
    mean = HOURLY.groupby("cell", sort=False).volume.mean().tolist()
    assert load(read(*START, path, "--load-hour", "all")) == pytest.approx(mean)


@pytest.mark.parametrize("days", [("2024-03-01", "2024-03-02"), (20240301, 20240302), (45352, 45353)])
def test_the_mean_of_several_days_is_no_busiest_hour(write, days):
    rows = "".join(f"{cell},{day},{at + 1}\n" for at, day in enumerate(days) for cell in HOURLY.cell[:3])
    generator = read(*START, write("cell,date,volume\n" + rows))
    assert load(generator) == [1.5] * 3 and "has no hours" in reading_warnings(generator)[0]


@pytest.mark.parametrize("name", ["Mean PRB usage DL", "DL RB usage", "Used PRBs", "RB_DL"])
def test_a_radio_bearer_is_no_resource_block(write, name):
    text = (CASES / "bearer.csv").read_text().replace("Mean PRB usage DL", name)
    generator = read(*START, write(text.replace("RB success", "Setup RB")))
    assert load(generator) == [0.7, 0.2, 0.08] == load(read(*START, CASES / "bearer.csv"))
    assert unused(notes(generator)) == ["Signalling RB setup SR", "Setup RB"]


def test_an_unreadable_resource_use_does_not_give_way_to_a_volume(write):
    with pytest.raises(InputError, match="'10 pct' is not a number"):
        read(*START, write("cell,PRB use,volume\nnorth,10 pct,1\nwest,20 pct,1\neast,5 pct,1\n"))


def test_shares_called_load_are_doubted():
    (warning,) = reading_warnings(read(*START, path := CASES / "share_called_load.csv"))
    assert proposals(warning)[0] == ["--load-column", "resource_use=load"]
    assert read(*START, path, *proposals(warning)[0]).generator.resource_use


def test_each_table_proposes_its_own_flag_for_a_sheet(tmp_path):
    generator, error = follow(*START, CASES / "two_sheets.xlsx")
    assert proposals(error) == [["--load-sheet", "Hourly"]] and load(generator) == [0.7, 0.2, 0.08]
    with pd.ExcelWriter(path := tmp_path / "users.xlsx") as book:
        for title, x in (("by day", 10), ("by night", 20)):
            pd.DataFrame({"x": [x], "y": 0, "time": 0, "bits": 8}).to_excel(book, sheet_name=title)
    generator, error = follow(*START[:4], "--user-file", path, choice=1)
    assert "--user-sheet 'by night'" in error and generator(0).geometry.user_xy_m.tolist() == [[20, 0]]
    with pytest.raises(InputError, match="--trace-sheet 'by day'"):
        read_trace(path, generator(0))
    assert "is no workbook" in reading_warnings(read(*START[:4], "--sheet", "north"))[0]


def test_a_level_on_another_scale_is_not_proposed_as_an_id():
    generator = read("--rsrp", CASES / "asu_log.csv")
    assert set(generator(0).cell_ids) == set(pd.read_csv(CASES / "asu_log.csv").CellID_1.astype(str))
    assert "'Dbm_2' name no cell" in reading_warnings(generator)[0]
    assert unused(notes(generator)) == ["AsuLevel_1", "CellID_2", "AsuLevel_2", "Dbm_2", "psc_pci_2"]


@pytest.mark.parametrize("form", [r"\g<0>", r"<r:cell>\g<0></r:cell>", r'<r:cell azimuth="\1"/>'])
def test_kml_data_in_a_namespace_of_its_own(write, form):
    text = re.sub(r"<r:azimuth>(\d+)</r:azimuth>", form, (CASES / "own_namespace.kml").read_text())
    assert read("--sites", write(text)).generator.layout.azimuth_deg.tolist() == [40, 160, 280]


def test_no_azimuth_of_a_placemark_is_lost(write):
    text = (CASES / "own_namespace.kml").read_text().replace(">40<", ">40</r:azimuth><r:azimuth>90<")
    with pytest.raises(InputError, match="'40; 90' is not a number"):
        read("--sites", write(text))


def test_a_column_that_says_which_files_are_downlink():
    rows = read_trace(CASES / "is_downlink.csv", Scenario(n_users=3, duplex=True)(0))
    assert rows[:, 3].tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("setting", "name"),
    [
        ("sites", "sites.csv"),
        ("user_file", "users.csv"),
        ("cell_load", "counters.csv"),
        ("rsrp", "rsrp_long.csv"),
        ("rsrp", "rsrp_wide.csv"),
    ],
)
@pytest.mark.filterwarnings("ignore:No RSRP in")
def test_every_reading_lists_all_that_it_left_unread(examples, write, setting, name):
    table = pd.read_csv(examples / name, dtype=str).drop(columns=["time"] * ("wide" in name))
    more = [f"remark {letter}" for letter in "abcdefghijklmn"]
    path = write(table.assign(**dict.fromkeys(more, "none given")).to_csv(index=False))
    others = {} if setting == "rsrp" else {"sites": examples / "sites.csv"}
    assert unused(notes(make_generator(**others | {setting: path}))) == more


def test_parts_of_a_position_and_the_times_of_points_count_as_read(write):
    sites = "lat_deg,lat_min,lon_deg,lon_min,owner\n48,12.5,11,36.5,a\n48,12.9,11,36.9,a\n"
    assert unused(notes(read("--sites", write(sites)))) == ["owner"]
    generator = read("--rsrp", write("time,pci,rsrp,speed\n9:00,1,-80,3\n9:00,2,-90,3\n9:01,1,-85,4\n"))
    assert unused(notes(generator)) == ["speed"] and np.count_nonzero(generator(0).gain) == 3


def test_a_row_of_dashes_for_units(write):
    text = (CASES / "unix_s.csv").read_text().replace("\n", "\n,,-\n", 1)
    assert load(read(*START, write(text))) == BUSIEST
