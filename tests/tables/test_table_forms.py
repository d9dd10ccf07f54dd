"""Files as they are really saved give the same network as the clean file, or an error that says why not."""

import csv
import gzip
import io
import json
import unicodedata
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from prm_env import InputError
from prm_env.inputs import make_generator, notes
from prm_env.tables import grid, source

SITES = "id,x,y,azimuth,height\n007,0,0,30,25.5\nMühle,1200.5,-300.25,150,31\n010,600,800,270.5,28\n"
WIDE = "user,007,Mühle,C\n001,-80.5,-95,\n002,,-70.25,-101\nJosé,-99,-110,-77.125\n"
LONG = "user,cell,rsrp\n001,007,-80.5\n001,Mühle,-95\nJosé,Mühle,-70.25\nJosé,007,-101\n"


def zipped(*contents):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return out.getvalue()


def quoted(text):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerows(csv.reader(io.StringIO(text)))
    return out.getvalue()


def book(**sheets):
    workbook, out = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(out)
    return out.getvalue()


def typed(text):
    def value(field):
        try:
            return field if field.startswith("00") or field == "010" else float(field)
        except ValueError:
            return field or None

    return [[value(field) for field in line.split(",")] for line in text.splitlines()]


FORMS = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-32": lambda t: t.encode("utf-32"),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", t),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "tabs": lambda t: t.replace(",", "\t"),
    "bars": lambda t: t.replace(",", "|"),
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "quotes": quoted,
    "stray spaces": lambda t: t.replace(",", "\xa0, "),
    "space after commas": lambda t: "Survey 2025\n" + t.replace(",", ", "),
    "typographic minus": lambda t: t.replace("-", "−"),
    "title": lambda t: "Survey of May 2025, north\n\nExported by,Ann\nRows,3\n" + t,
    "comments": lambda t: "# made by a script\n" + t + "# end\n",
    "empty rows and columns": lambda t: "".join(f",{line},,\n,,,\n\n" for line in t.splitlines()),
    "header repeated": lambda t: t + t.splitlines()[0],
    "excel text": lambda t: t.replace("007", '="007"'),
    "pandas index": lambda t: pd.read_csv(io.StringIO(t), dtype=str).to_csv(),
    "pandas index twice": lambda t: pd.read_csv(io.StringIO(t), dtype=str).reset_index().to_csv(),
    "gzip": lambda t: gzip.compress(t.encode()),
    "zip": zipped,
    "xlsx": lambda t: book(data=typed(t)),
    "xlsx after notes": lambda t: book(notes=[["Read me"], ["Version", 2]], data=[["Title"], [], *typed(t)]),
}
KINDS = {"sites": ("sites", SITES), "wide": ("rsrp", WIDE), "long": ("rsrp", LONG)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_network(write, kind, form):
    setting, text = KINDS[kind]
    clean = make_generator(**{setting: write(text, "clean.csv")}, n_users=2)(0)
    assert make_generator(**{setting: write(FORMS[form](text))}, n_users=2)(0) == clean
    assert clean.cell_ids[:2] == ("007", "Mühle")


def layout(path, **settings):
    return make_generator(sites=path, **settings).generator.layout


@pytest.mark.parametrize("rows", [0, 1500])
@pytest.mark.parametrize(
    ("name", "encoding"), [("Mühle Süd", "cp1252"), ("Центральная станция Москва", "cp1251")]
)
def test_a_legacy_code_page_is_guessed_aloud_or_named(write, name, encoding, rows):
    """A few names among many digits are what misleads a detector."""
    more = "".join(f"S{row},{row * 7},{row % 97 * 13},{row % 360},30\n" for row in range(1, rows))
    path = write((SITES.replace("Mühle", name) + more).encode(encoding))
    with pytest.warns(UserWarning, match=f"read as [A-Z].*'{name.split()[0]}'.*--encoding"):
        assert layout(path).ids[1] == name
    with warnings.catch_warnings(action="error"):
        assert layout(path, encoding=encoding, near_sites=True).ids[1] == name


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("name", ["Mühle", "Mill"])
def test_utf_16_without_a_mark_must_be_named(write, name, encoding):
    path = write(SITES.replace("Mühle", name).encode(encoding))
    with pytest.raises(InputError, match=r"--encoding.*utf-16"):
        layout(path)
    assert layout(path, encoding=encoding).ids[1] == name


@pytest.mark.parametrize("marked", ["utf-8-sig", "utf-16"])
def test_a_code_page_for_another_table_does_not_garble_a_marked_one(write, marked):
    assert layout(write(SITES.encode(marked)), encoding="cp1251").ids[:2] == ("007", "Mühle")


@pytest.mark.parametrize(
    "text",
    [
        "x,y,azimuth\n1234.5,0,90\n",
        'x,y,azimuth\n"1,234.5",0,90\n',
        "x;y;azimuth\n1.234,5;0;90\n",
        "x;y;azimuth\n1\xa0234,5;0;90\n",
        "x,y,azimuth\n1.2345E+03,0,90°\n",
        "x,y,azimuth\nkm,m,deg\n1.2345,0,90\n",
        "# x y azimuth\n 1234.5   0  90\n",
        "Position,,Antenna\nX (m),Y [m],Azimuth\n1234.5,0,90\n",
    ],
)
def test_ways_to_write_one_site(write, text):
    found = layout(write(text))
    assert [*found.xy_m[0], *found.azimuth_deg] == pytest.approx([1234.5, 0, 90])


def test_an_unclear_decimal_mark_is_asked_for(write):
    path = write("x;y;azimuth\n0;0;0\n1.250;900;90\n")
    with pytest.raises(
        InputError, match=r"table.csv, row 3, column 'x': '1.250' may be 1.25 or 1250.*--decimal"
    ):
        layout(path)
    assert layout(path, decimal="comma").xy_m[1, 0] == 1250
    assert layout(path, decimal="point").xy_m[1, 0] == 1.25


def test_a_totals_row_is_no_site(write):
    with pytest.warns(UserWarning, match=r"row 5 \('Total'\)"):
        assert len(layout(write(SITES + "Total,1800.5,499.75,450.5,84.5\n"))) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows of data"),
        ("x,y,azimuth\n1,5,200,30\n", "row 2: 4 fields for 3 columns.*decimal commas"),
        ("x,y,azimuth,\n1,5,200,30,\n", "row 2: 5 fields for 3 columns"),
        (SITES + "011,70", "row 5: 2 fields for 5 columns.*cut short"),
        (SITES.replace("Mühle", '"Mühle'), "row 3: .*never closed"),
        ("\nTitle\n\n" + SITES.replace("600", "6OO"), "row 7, column 'x': '6OO' is not a number"),
        (gzip.compress(SITES.encode())[:-12], "damaged or cut short"),
        (SITES.encode("utf-16")[:-1], "not a text file in UTF-16"),
        (zipped(SITES, SITES), "not of one text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old or password-protected Excel"),
        (np.random.default_rng(0).bytes(999), "not a text file"),
        (book(a=typed(SITES), b=typed(SITES)), "'a', 'b'.*--sheet"),
        (book(a=[["x", "y"], [0, "=1+1"]]), r"row 2, column 'y': '=1\+1' is not a number"),
        ('{"features": [{"geometry": {"type": "Polygon"}}]}', "feature 1: .*Point"),
        ('{"features": [', "not valid JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_damaged_file_is_refused_by_name(write, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        layout(write(content))


def test_a_workbook_keeps_formatted_zeros_merged_cells_and_true_numbers(tmp_path):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    for row in (["site", "x_m", "y_m", "azimuth"], [7, 121.436, 0, "0,5"], [None, None, None, 120]):
        sheet.append(row)
    sheet["A2"].number_format = "000"
    for column in "ABC":
        sheet.merge_cells(f"{column}2:{column}3")
    workbook.create_sheet("old").append(["x", "y"])
    workbook.save(tmp_path / "book.xlsx")
    found = layout(tmp_path / "book.xlsx", sheet="sheet")
    assert found.ids == ("007/1", "007/2")
    assert found.xy_m.tolist() == [[121.436, 0]] * 2


def test_geojson_matches_the_table_also_from_its_own_projection(write, examples):
    import pyproj

    table = layout(
        write("name,lon,lat,height\n007,11.6,48.2,30\nMühle,11.6071,48.2003,24.5\nTower,11.6032,48.2041,38")
    )
    assert layout(examples / "sites.geojson") == table
    document = json.loads((examples / "sites.geojson").read_text(encoding="utf-8"))
    document["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    for feature in document["features"]:
        feature["geometry"]["coordinates"] = pyproj.Proj(3857)(*feature["geometry"]["coordinates"])
    assert layout(write(json.dumps(document))).xy_m == pytest.approx(table.xy_m, abs=1e-3)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
def test_the_size_limit_holds_after_unpacking(write, monkeypatch, pack):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        layout(write(pack(b"x,y\n" + b"0,0\n" * 2**18)))


def test_one_wide_row_cannot_blow_up_the_table(write, monkeypatch):
    monkeypatch.setattr(grid, "MAX_FIELDS", 10_000)
    with pytest.raises(InputError, match="limit of 10,000 fields"):
        layout(write("x,y" + "," * 200 + "z\n" + "1,2\n" * 200))


def test_batches_join_up(write, monkeypatch):
    path = write("Title\n\n" + WIDE)
    whole = make_generator(rsrp=path)
    monkeypatch.setattr(grid, "_BATCH_FIELDS", 2)
    pieces = make_generator(rsrp=path)
    assert (pieces(0), notes(pieces)) == (whole(0), notes(whole))
