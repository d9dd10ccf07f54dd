"""What may change the result is named, whatever its column is called, and clean files stay quiet."""

import io
import json
import sys
import tomllib
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from following import follow, proposals, read

import prm_bench
from prm_bench.cli.main import main
from prm_env import InputError
from prm_env.inputs import make_generator, reading_warnings
from prm_env.inputs.generators import Mixture
from prm_env.inputs.rows.options import Reading
from prm_env.inputs.rows.questions import Question, read_or_propose
from prm_env.stored_settings import as_settings, differences
from prm_env.tables import kml, numerals, workbook
from prm_env.tables.report import Report
from prm_env.tables.source import read_source

CASES = Path(__file__).with_name("cases") / "invented"
SITES = pd.read_csv(CASES.parent / "sites.clean.csv")
KML = (CASES / "sites.kml").read_text()


@pytest.fixture(autouse=True)
def _among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def layout(generator):
    return generator.generator.layout


def sites(generator):
    return len(np.unique(layout(generator).xy_m, axis=0))


def said(generator):
    return " ".join(reading_warnings(generator))


@pytest.mark.parametrize(
    ("line", "warning", "count"),
    [
        ("company.csv", "'company' has Northwave (6), Bluepeak (3)", 6),
        ("shared_sites.csv --where operators=Alpha", "list the value among others", 6),
        ("indoor.csv", "'STYLE' has 宏站 (12), 室分 (3)", 4),
        ("other_radio.csv", "'type' has Mobilfunk (12), Sonstige Funkanlage (1)", 4),
        ("elevation_tilt.csv", "--column tilt=cell_el_deg", 3),
    ],
)
def test_a_warning_names_the_column_and_its_flag_ends_it(line, warning, count):
    text = said(read("--sites", *line.split()))
    assert warning in text
    settled = read("--sites", *line.split(), *proposals(text)[0])
    assert (sites(settled), said(settled)) == (count, "")


def test_groups_are_found_under_any_name_but_towns_and_sector_labels_are_none(write):
    rng = np.random.default_rng(0)
    x, y = np.repeat(rng.uniform(0, 3000, (2, 40)).round(), 3, axis=1)
    plain = pd.DataFrame({"x": x + 9000 * (x > 1500), "y": y, "azimuth": [0, 120, 240] * 40})
    quiet = plain.assign(q=np.where(x > 1500, "Est", "Ouest"), k=list("αβγ") * 40, d="2020-01-01")
    assert not said(read("--sites", write(quiet.to_csv(index=False)), "--near-sites"))
    for values in (["Ω", "Ж"], [26201, 26202]):
        mixed = plain.assign(qq=np.repeat(rng.choice(values, 40), 3))
        assert "--where" in said(read("--sites", write(mixed.to_csv(index=False))))
    log = pd.read_csv(CASES.parent / "drive.signal-column.csv")
    log["qq"] = np.where(log.cellid > 200, "Ω", "Ж")
    assert "Column 'qq' has" in said(read("--rsrp", write(log.to_csv(index=False))))


def test_sites_that_list_several_technologies_share_one(write):
    path = write(SITES.assign(tech=["2G/4G"] * 3 + ["4G/5G"] * 3 + ["3G/4G/5G"] * 3).to_csv(index=False))
    assert [sites(read("--sites", path, *flags)) for flags in ([], ["--where", "tech=5G"])] == [3, 2]
    assert sites(follow("--sites", "shared_sites.csv")[0]) == 6


def test_one_message_proposes_the_whole_mapping():
    generator, message = follow("--sites", "chinese_headers.csv")
    found = layout(generator)
    assert (len(found), found.azimuth_deg[1], found.tilt_deg[1], found.height_m[1]) == (18, 137, 8, 37)
    for text in (message, said(generator)):
        assert "宏小区 (15), 微小区 (3)" in text and "power_tenths=参考信号功率" in text
    assert np.isnan(found.power_dbm).all()


def test_a_proposal_that_fails_the_checks_gives_way_to_one_that_passes():
    def reader(reading):
        if not reading.columns:
            raise Question("Unclear", *((f"--column {role}=a", "") for role in ("x", "lon", "ignore")))
        if reading.columns == (("x", "a"),):
            raise InputError("Too close together.")
        return None, Report()

    with pytest.raises(Question) as error:
        read_or_propose(reader, Reading())
    assert proposals(error.value) == [["--column", "lon=a"], ["--column", "ignore=a"]]
    assert error.value.proposal == {"columns": (("lon", "a"),)}


@pytest.mark.parametrize(
    ("name", "cells", "warning"),
    [
        ("hex_copy_log.csv", 6, "No ID in column 'CELLHEX'.*'NRxRSRP' name no cell"),
        ("local_sector_log.csv", 6, ""),
        ("asu_log.csv", 4, "No ID in column 'AsuLevel_1'"),
        ("beams.csv", 8, "'Beam 1'.*beams"),
    ],
)
def test_an_id_behaves_like_one(name, cells, warning):
    with pytest.warns(UserWarning) as seen:
        assert make_generator(rsrp=name).n_cells == cells
    assert pd.Series([str(one.message) for one in seen]).str.contains(warning).any()


@pytest.mark.parametrize("kept", ["NODEHEX", "RAWCELLID"])
def test_a_nameless_column_that_tells_sites_apart_is_named(write, kept):
    log = pd.read_csv("local_sector_log.csv")
    path = write(log.iloc[:, :6].assign(qq=log[kept]).to_csv(index=False))
    text = said(read("--rsrp", path))
    assert read("--rsrp", path, *proposals(text)[0]).n_cells == 6, text


def test_mapped_ids_pass_the_same_checks():
    pairs = ["cell=AsuLevel_1", "rsrp=Dbm_1", "cell=AsuLevel_2", "rsrp=Dbm_2"]
    with pytest.raises(InputError, match="No ID in columns 'AsuLevel_1', 'AsuLevel_2'"):
        make_generator(rsrp="asu_log.csv", columns=pairs)


def test_a_mobility_trace_is_no_list_of_users(write):
    options = ("--sites", "grid_sites.csv", "--user-file")
    generator, message = follow(*options, "fcd.csv")
    assert "3 users in 'vehicle_id' at 5 times" in message
    assert generator(0).geometry.user_xy_m.tolist() == [[0, 80], [100, 120], [200, 160]]
    for trace in ("fcd.xml", write("$node_(0) set X_ 150.0\n$node_(0) set Y_ 93.9\n")):
        with pytest.raises(InputError, match=r"mobility trace.*positions at one time"):
            read(*options, trace)
    assert "repeats an ID in row 4" in said(read(*options, write("user,x,y\na,0,9\nb,90,9\na,9,90\n")))


def test_a_matrix_of_too_many_cells_may_be_transposed():
    with pytest.raises(InputError, match="--transpose"):
        read("--rsrp", "cells_by_time.mat")


def test_the_examples_are_quiet(examples):
    for key, names in {"sites": "sites.csv sites.geojson", "rsrp": "rsrp_long.csv rsrp_wide.csv"}.items():
        for name in names.split():
            assert not said(make_generator(**{key: examples / name}))
    assert not said(make_generator(config=examples / "scenario.toml"))


@pytest.mark.parametrize(
    "line",
    [
        "--sites amsterdam_sites.csv",
        "--sites berlin_opencellid.csv.gz --where mcc=262 --where net=2 --where radio=UMTS --nearest 15"
        " --near-sites",
        "--sites germany_cellfile.csv --where EARFCN=125 --nearest 3",
        "--sites melbourne_sites.csv --user-file melbourne_users.csv",
        "--rsrp rome_rsrp.csv",
    ],
)
def test_other_peoples_clean_files_are_quiet(real, monkeypatch, line):
    monkeypatch.chdir(real)
    assert not said(read(*line.split()))


@pytest.mark.parametrize(
    "text",
    ["51N20'43.0''", "51N20'43\"", "51:20:43N", "N 51 20 43", "51d20m43sN", "51-20-43.0 N", "51°20'43\"N"],
)
def test_ways_to_write_a_latitude(text):
    assert numerals.degrees(text, "ns") == pytest.approx(51.345278, abs=1e-6)
    assert numerals.degrees(text.replace("N", "S"), "ns") == pytest.approx(-51.345278, abs=1e-6)
    assert np.isnan(numerals.degrees(text, "ew"))


@pytest.mark.parametrize("name", ["dict_point.csv", "dict_point_no_numbers.csv"])
def test_a_point_may_name_its_coordinates(name):
    twin = layout(read("--sites", "company.csv")).xy_m
    assert layout(read("--sites", name)).xy_m == pytest.approx(twin)
    assert sites(read("--sites", "infix_dms.csv")) == 6


def test_kml_and_kmz_give_the_tables_network(write):
    twin = layout(
        read(
            "--sites",
            write(
                "name,lon,lat\nS0,20.1001,40.1002\nS1,20.11,40.1014\nS2,20.1176,40.1008\nS3,20.102,40.1077\n"
            ),
        )
    )
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", KML)
        archive.writestr("files/icon.png", b"\x89PNG")
    html = KML.replace("</name>", "</name><description><![CDATA[<!DOCTYPE html>]]></description>")
    for content in (KML, packed.getvalue(), KML.encode("utf-16"), html):
        assert layout(read("--sites", write(content, "sites"))) == twin
    data = '<ExtendedData><Data name="height"><value>31</value></Data></ExtendedData><Point>'
    more = KML.replace("<Point>", data).replace("</Document>", "<Placemark><Polygon/></Placemark></Document>")
    generator = read("--sites", write(more))
    assert set(layout(generator).height_m) == {31} and "1 placemark" in said(generator)


def test_kml_is_read_safely_and_within_its_size(write, monkeypatch):
    for content, message in (
        (KML.replace("<kml", '<!DOCTYPE kml [<!ENTITY a "b">]><kml'), "entities"),
        (KML[:-30], "not valid KML"),
        (KML.replace("Point", "LineString"), "no placemark with a Point"),
    ):
        with pytest.raises(InputError, match=message):
            read("--sites", write(content))
    monkeypatch.setattr(kml, "MAX_KML_BYTES", 100)
    with pytest.raises(InputError, match=r"larger than the limit.*for KML"):
        read("--sites", "sites.kml")


def test_empty_formatted_rows_never_reach_the_parser(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in range(1, 1000):
        book.active.cell(row, 1).number_format = "0.0"
        book.active.row_dimensions[row + 500].height = 20
    for row, values in ((1, "xy"), (2, (0, 0)), (700, (900, "bad"))):
        book.active.cell(row, 1, values[0]), book.active.cell(row, 2, values[1])
    book.save(path)
    assert workbook._without_empty_rows(read_source(path)).content.count(b"<row ") == 3
    with pytest.raises(InputError, match="row 700, column 'y'"):
        read("--sites", path)


@pytest.fixture
def prm(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop, warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return run


def test_warnings_come_last(prm, monkeypatch):
    monkeypatch.setattr(sys, "stderr", sys.stdout)
    lines = prm("inspect", "--sites", "company.csv", "--users", 9)[1].splitlines()
    assert "Transition point" in lines[-2] and lines[-1].startswith("warning: company.csv")


@pytest.mark.filterwarnings("ignore")
def test_a_benchmark_keeps_the_warnings(prm, tmp_path):
    generator = make_generator(sites="company.csv", n_users=9)
    for _ in range(2):
        prm_bench.benchmark("none", generator=Mixture((generator,)), networks=2, out=tmp_path, progress=False)
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["warnings"] == [said(generator)]
    assert "Northwave (6)" in prm("report", tmp_path)[1]
    stored = json.loads(json.dumps(as_settings(generator))) | {"notes": ["as an older release worded them"]}
    assert not differences(stored, as_settings(generator))


def test_the_mapping_is_written_as_a_config(prm, examples, tmp_path):
    path = tmp_path / "own.toml"
    options = ("--sites", examples / "sites.csv", "--user-file", examples / "users.csv", "--users", 9)
    first = json.loads(prm("inspect", *options, "--json", "--write-config", path)[1])
    assert tomllib.loads(path.read_text())["columns"]["height"] == "height_m"
    assert json.loads(prm("inspect", "--config", path, "--json")[1])["transition"] == first["transition"]
    assert "--overwrite" in prm("inspect", *options, "--write-config", path)[2]
    assert "replace all columns" in said(read("--config", path, "--column", "tilt=tilt"))

    code, _, error = prm("inspect", "--sites", "chinese_headers.csv", "--write-config", path, "--overwrite")
    assert code == 1 and "own.toml" in error
    assert layout(read("--config", path)) == layout(follow("--sites", "chinese_headers.csv")[0])


def placemarks(*parts, after=""):
    marks = (
        f"<Placemark>{part}<Point><coordinates>{8.5 + at / 100},47.3</coordinates></Point></Placemark>"
        for at, part in enumerate(parts)
    )
    return f"<kml><Document>{''.join(marks)}{after}</Document></kml>"


@pytest.mark.parametrize(
    "form",
    [
        "<b>Azimuth:</b> {}<br>Height = 31 m",
        "<table><tr><td>Azimuth</td>\n<td>{}</td></tr><tr><td>Height</td><td>31</td></tr></table>",
    ],
)
def test_the_values_in_a_kml_description_are_columns(write, form):
    parts = (f"<description><![CDATA[{form.format(angle)}]]></description>" for angle in (40, 200))
    layout = read("--sites", write(placemarks(*parts))).generator.layout
    assert (layout.azimuth_deg.tolist(), layout.height_m.tolist()) == ([40, 200], [31, 31])


def test_copies_of_a_kml_style_are_quiet_and_a_link_is_named(write):
    styles = [f"<styleUrl>#m_ylw-pushpin{copy}</styleUrl>" for copy in ("", "0") * 3]
    assert not read("--sites", write(placemarks(*styles))).warnings
    (warning,) = read("--sites", write(placemarks(*styles, after="<NetworkLink/>"))).warnings
    assert "links to another file" in warning


def test_tilts_that_count_upwards_are_named(write):
    (warning,) = read("--sites", write("x,y,azimuth,tilt\n0,0,30,-4\n500,0,200,-6\n")).warnings
    assert "above the horizon" in warning
