import re
import shlex

import numpy as np
import pyproj
import pytest

from prm_env import InputError
from prm_env.inputs import make_generator, notes

pytestmark = pytest.mark.filterwarnings("error")

MIXED = """Name,Operator,EARFCN,Lat,Lon
a,Red,100,48.200,11.600
b,Red,100,48.204,11.603
c,Red,100,48.230,11.650
d,Red,6300,48.201,11.601
e,Blue,100,48.202,11.602
f,Red,100,53.500,10.000
"""


def layout(path, **settings):
    return make_generator(sites=path, **settings).generator.layout


def test_every_column_reaches_the_layout(examples):
    generator = make_generator(sites=examples / "sites.csv")
    found = generator.generator.layout
    assert found.ids[2:4] == ("007/C", "Mühle/A")
    assert (found.azimuth_deg[2], found.height_m[2], found.tilt_deg[2], found.power_dbm[6]) == (
        260,
        30,
        10.5,
        46,
    )
    assert found.pico.tolist() == [False] * 9 + [True]
    assert np.isnan(found.azimuth_deg[9])
    assert generator.n_cells == 10


@pytest.mark.parametrize(("lat", "lon"), [(-37.8, 144.9), (69.6, 18.9), (-16.8, 179.99)])
def test_the_projection_keeps_distance_and_bearing(write, lat, lon):
    to_lon, to_lat, _ = pyproj.Geod(ellps="WGS84").fwd(lon, lat, 60, 3000)
    xy = layout(write(f"lat,lon,azimuth\n{lat},{lon},0\n{to_lat:.9f},{to_lon:.9f},0\n")).xy_m
    east, north = xy[1] - xy[0]
    assert np.hypot(east, north) == pytest.approx(3000, abs=0.01)
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(60, abs=0.1)


def test_degrees_minutes_and_seconds(write):
    decimal = layout(write("lat,lon\n-33.5,-70.61\n-33.51,-70.6\n", "a.csv"))
    written = layout(write("lat,lon\n33°30'S,70°36'36\"W\n33.51 S,W 70° 36'\n"))
    assert written.xy_m == pytest.approx(decimal.xy_m, abs=1e-3)


def test_units_in_names_and_mapped_columns(write):
    path = write("E,N,Dir.,Height (ft),TX_POWER_W,M-Tilt,E-Tilt\n0,900,-90,100,20,2,4\n")
    with pytest.raises(InputError, match=r"'E', 'N'.*--column x=NAME"):
        layout(path)
    found = layout(path, columns={"x": "e", "y": "N"})
    assert found == layout(path, columns=["easting=1", "y=2"])
    values = np.concatenate([found.azimuth_deg, found.height_m, found.power_dbm, found.tilt_deg])
    assert values == pytest.approx([270, 30.48, 43.0103, 6])


def test_sites_without_azimuths_get_three_sectors_and_say_so(write):
    text = "id,x,y,azimuth\nA,0,0,\nB,500,0,omni\nC1,0,500,\nC2,0,500,\nC3,0,500,\n"
    generator = make_generator(sites=write(text))
    found = generator.generator.layout
    assert found.ids == ("A/1", "A/2", "A/3", "B", "C1", "C2", "C3")
    np.testing.assert_array_equal(found.azimuth_deg, [30, 150, 270, np.nan, 30, 150, 270])
    assert "2 sites without azimuths got three default sectors" in " ".join(notes(generator))
    assert "adds 10 picos" in " ".join(notes(generator))


def test_made_up_names_never_collide_with_the_files(write):
    assert layout(write("id,x,y,az\nA,0,0,0\nA,0,0,90\nA/1,900,0,0\n")).ids == ("A/2", "A/3", "A/1")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("x,y,azimuth\n0,900,10\n0,900,10\n", "Dropped 1 row.*repeating.*: 3"),
        ("id,lat,lon,azimuth\na,48,11,10\nb,,,10\nc,0,0,10\n", "Dropped 2 rows.*without a position: 3, 4"),
        ("x,y,azimuth\n0,900,2.09\n", "looks like radians"),
        ("x,y,azimuth,power\n0,900,10,20\n", "looks like watts"),
    ],
)
def test_doubts_are_warned_of(write, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert len(layout(write(text))) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X,Y\n11.6,48.2\n11.61,48.21\n", "--column lon=X --column lat=Y"),
        ("lat,lon\n144.9,-37.8\n", "row 2, column 'lat': '144.9' cannot be the lat"),
        ("x,y\n900,\n0,0\n", "row 2, column 'y': a blank leaves half a position"),
        ("x,y,height (floors)\n900,0,8\n", "unknown unit"),
        ("x,y,bearing,angle\n900,0,8,120\n", "'bearing', 'angle' may each hold the azimuth"),
        ("x,y,azimuth\n900,0,8\n900,0,\n", "row 3, column 'azimuth': a blank is no azimuth"),
        ("x,y,kind\n900,0,rooftop\n", "'rooftop' is not a kind"),
        ("x,y,power_w\n900,0,-3\n", "'-3' cannot be the power"),
    ],
)
def test_what_would_be_misread_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        layout(write(text))


def test_a_mixed_list_is_refused_with_options_that_work(write):
    path = write(MIXED)
    with pytest.raises(
        InputError, match=r"operators.*Red \(5\), Blue \(1\).*carriers.*6300.*km apart"
    ) as error:
        layout(path)
    options = shlex.split(str(error.value).split("For example:")[1])
    assert options[:6] == ["--where", "Operator=Red", "--where", "EARFCN=100", "--nearest", "3"]
    found = layout(path, where=options[1:4:2], nearest=3, near=options[-1])
    assert found.ids[::3] == ("a/1", "b/1", "c/1")


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({"where": {"name": ["A", "b"]}}, "ab"),
        ({"where": {"earfcn": 6300.0}}, "d"),
        ({"area": "48.21,11.59,48.19,11.61", "allow_mixed": True}, "abde"),
        ({"nearest": 2, "near": (48.1, 11.5), "columns": {"ignore": "EARFCN"}}, "ad"),
    ],
)
def test_picking_a_part(write, settings, kept):
    assert "".join(name[0] for name in layout(write(MIXED), near_sites=True, **settings).ids[::3]) == kept


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"where": "operater=Red"}, "Did you mean 'Operator'"),
        ({"where": "operator=Green"}, "Red (5), Blue (1)"),
        ({"where": "Red"}, "COLUMN=VALUE"),
        ({"area": "11,48,12,49"}, "LAT,LON,LAT,LON"),
        ({"nearest": 2, "near": "11.6,48.2"}, "takes LAT,LON"),
        ({"near": "48,11"}, "--nearest"),
        ({"columns": {"azimuht": "Name"}}, "Did you mean 'azimuth'"),
    ],
)
def test_a_wrong_filter_says_what_would_be_right(write, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        layout(write(MIXED), **settings)


def test_users_share_the_sites_projection_and_keep_their_demands(write, examples):
    users = write("user,lat,lon,demand_kbps\n01,48.2041,11.6032,2500\n02,48.2,11.6,\n")
    generator = make_generator(sites=examples / "sites.csv", user_file=users)
    first, second = generator(0), generator(1)
    assert first.user_ids == ("01", "02")
    assert first.geometry.user_xy_m == pytest.approx(first.geometry.cell_xy_m[[6, 0]])
    assert first.demand[0] == second.demand[0] == 2.5e6
    assert first.demand[1] != second.demand[1]


def test_cutting_the_sites_cuts_the_users(write):
    sites, users = write("x,y\n0,0\n5000,0\n"), write("x,y\n100,0\n4900,0\n", "users.csv")
    assert make_generator(sites=sites, user_file=users, nearest=1, near=(5000, 0))(0).user_ids == ("#2",)


@pytest.mark.parametrize(
    ("text", "message"),
    [("x,y\n100,900\n", "same coordinates"), ("lat,lon\n11.6,48.2\n", "row 2.*km outside")],
)
def test_users_elsewhere_are_refused(write, examples, text, message):
    with pytest.raises(InputError, match=message):
        make_generator(sites=examples / "sites.csv", user_file=write(text))
