"""The render modes and picture files."""

import os
import subprocess
import sys
from dataclasses import replace

import gymnasium
import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from scipy.linalg import block_diag

import prm_env
from prm_env import Geometry, InputError, Network
from prm_env.viewer import Frame, Viewer, files, save_animation, save_picture, save_schedule_picture, style

HOSTILE = "$\\frac{$\x1b[2J北"


def small(**settings):
    return prm_env.Scenario(n_users=30, **settings)(0)


def from_gains(gain, **parts):
    return Network.from_gains(gain, psd=1, noise=0.01, demand=1e6, **parts)


NETWORKS = {
    "default": small,
    "duplex": lambda: small(duplex=True),
    "no geometry": lambda: replace(small(), geometry=None),
    "users only": lambda: replace(small(), geometry=Geometry(small().geometry.user_xy_m)),
    "all at one point": lambda: replace(small(), geometry=Geometry(np.ones((30, 2)), np.ones((55, 2)))),
    "islands": lambda: from_gains(block_diag(*[np.eye(2) + 0.3] * 2)),
    "one user": lambda: from_gains([[1.0]], user_ids=[HOSTILE], cell_ids=[HOSTILE]),
    "one cell": lambda: from_gains(np.ones((40, 1))),
    "2000 users": lambda: prm_env.Scenario(n_users=2000)(0),
}


def frame_of(network, muted=(0,)):
    solution = prm_env.solve(network, list(muted))
    return Frame(network, solution, (prm_env.solve(network).utility, solution.utility), 0 if muted else None)


def on_map(pixels, colour):
    return int((pixels[70:500, 25:720] == np.round(255 * np.array(to_rgb(colour)))).all(axis=-1).sum())


@pytest.fixture(scope="module")
def viewer():
    return Viewer("rgb_array", 8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NETWORKS)
def test_every_kind_of_network_is_drawn_with_its_muted_user(name, viewer):
    frame = frame_of(NETWORKS[name]())
    pixels = viewer.render(frame)
    assert (pixels.shape, pixels.dtype) == ((560, 1120, 3), np.uint8)
    assert on_map(pixels, style.VERMILION) > 0
    text = Viewer("ansi", 8).render(frame)
    assert f"1 of {frame.network.n_users:,} users muted" in text
    assert "100%" in text and "\x1b" not in text


def test_nobody_muted_shows_neither_muting_nor_blanking(viewer):
    pixels = viewer.render(frame_of(small(), ()))
    assert on_map(pixels, style.VERMILION) == on_map(pixels, style.SAND) == 0
    assert on_map(pixels, style.BLUE) > 0


def test_a_picture_depends_on_the_frame_alone(viewer):
    frame = frame_of(small())
    expected = Viewer("rgb_array", 8).render(frame)
    between = viewer.render(frame_of(NETWORKS["islands"]()))
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black", "font.size": 30}):
        assert np.array_equal(viewer.render(frame), expected)
        assert matplotlib.rcParams["font.size"] == 30
    assert not np.array_equal(between, expected)


@pytest.mark.parametrize("duplex", [False, True])
def test_the_bars_add_up_to_the_solvers_loads(duplex):
    frame = frame_of(small(duplex=duplex), range(8))
    assert frame.band_use().sum(axis=0) == pytest.approx(frame.solution.load)


def test_the_text_map_has_north_up_and_names_users_by_id():
    geometry = Geometry([[0, 100], [100, 0]], [[0, 0]])
    text = Viewer("ansi", 8).render(
        frame_of(from_gains([[1], [1]], geometry=geometry, user_ids=["ann", "bo"]))
    )
    rows = [line[1:-1] for line in text.splitlines() if line.startswith("|")]
    assert (rows[0][0], rows[-1][0], rows[-1][-1]) == ("M", "A", ".")
    assert "Muted: ann" in text


def test_a_toggle_shows_in_the_text():
    env = gymnasium.make("prm_env:FlexibleDuplex-v0", n_users=20, render_mode="ansi")
    env.reset(seed=0)
    user = int(env.unwrapped.network.switchable.argmax())
    env.step(20 + user)
    assert f"toggled user {user}" in env.render()
    assert f"{env.unwrapped.network.uplink.sum()} in the uplink" in env.render()


def test_without_a_display_nothing_crashes_and_pyplot_stays_unloaded():
    script = """
import sys, gymnasium, prm_env
assert "matplotlib" not in sys.modules
for mode in ("rgb_array", "human"):
    env = gymnasium.make("prm_env:PartialMuting-v0", n_users=5, render_mode=mode)
    env.reset(seed=0), env.step(0), env.render(), env.close(), env.close()
assert "matplotlib.pyplot" not in sys.modules
"""
    environ = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
    done = subprocess.run([sys.executable, "-c", script], env=environ, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if sys.platform == "linux":
        assert done.stderr.count("cannot open a window") == 1


@pytest.mark.parametrize(("suffix", "magic"), [(".PNG", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF")])
def test_a_file_has_the_format_of_its_name_and_is_not_overwritten(tmp_path, suffix, magic):
    path, network = tmp_path / f"map{suffix}", NETWORKS["one user"]()
    save_picture(network, path)
    assert path.read_bytes().startswith(magic)
    with pytest.raises(InputError, match="exists"):
        save_picture(network, path)
    assert list(tmp_path.iterdir()) == [path]


def test_bad_requests_write_nothing(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.png"):
        save_picture(small(), tmp_path / "map.txt")
    with pytest.raises(InputError, match="not a solution of"):
        save_picture(small(), tmp_path / "map.png", solution=prm_env.solve(NETWORKS["islands"]()))
    with pytest.raises(InputError, match="at least one frame"):
        save_animation([], tmp_path / "a.gif")
    assert not list(tmp_path.iterdir())


def test_a_long_animation_is_thinned_and_keeps_its_end(tmp_path, monkeypatch, viewer):
    monkeypatch.setattr(files, "MOST_FRAMES", 3)
    frames = [frame_of(small(), range(count)) for count in range(6)]
    save_animation(frames, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 3
        gif.seek(2)
        last = np.asarray(gif.convert("RGB"), dtype=int)
    errors = [np.abs(last - viewer.render(frame)).mean() for frame in frames[-2:]]
    assert errors[1] < min(errors[0], 3)


def test_the_grid_drawing_has_the_schedules_proportions(tmp_path):
    network = from_gains([[1, 0.5], [0.5, 1]], cell_ids=[HOSTILE, "b"])
    placed = prm_env.Schedule(np.array([[[0, -1, -1, -1]], [[-1, 1, 1, -1]]]), [True, False])
    save_schedule_picture(network, placed, tmp_path / "grid.png")
    pixels = np.asarray(Image.open(tmp_path / "grid.png").convert("RGB"))
    muted, blanked, unmuted = (
        (pixels == np.round(255 * np.array(to_rgb(colour)))).all(axis=-1).sum()
        for colour in (style.VERMILION, style.SAND, style.BLUE)
    )
    assert [blanked / muted, unmuted / muted] == pytest.approx([1, 2], rel=0.05)
