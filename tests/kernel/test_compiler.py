"""Functions are compiled once, when they are needed, and a long wait is explained."""

import gc
import importlib
import pickle
import re
import sys

import numba
import pytest

import prm_env
from prm_env import compiler
from prm_env.kernel import links


@compiler.inner
def noisy_double(x):
    print("doubling", x)
    return 2 * x


def test_an_inner_function_can_print(capsys):
    assert numba.njit(lambda x: noisy_double(x) + 1)(20) == 41
    assert capsys.readouterr().out == "doubling 20\n"


@pytest.mark.parametrize(
    ("module", "after", "expected"),
    [
        ("prm_env.traffic.loop", -1, r"prm-env: compiling prm_env\.traffic \(.*\) \.+ \d+ s\n"),
        ("prm_env.traffic.loop", 1000, ""),
        ("users.own", -1, ""),
    ],
)
def test_only_a_long_compilation_of_ours_is_announced_and_by_its_name(
    monkeypatch, capsys, module, after, expected
):
    def half(x):
        return x / 2

    half.__module__ = module
    monkeypatch.setattr(compiler, "NOTICE_AFTER", after)
    assert numba.njit(half)(3) == 1.5
    assert re.fullmatch(expected, capsys.readouterr().err)
    assert gc.isenabled()


def test_the_kind_of_network_is_no_reason_to_compile_again():
    drawn = prm_env.Scenario(n_users=6)(0)
    duplex = prm_env.Scenario(n_users=6, duplex=True)(0)
    for network in (drawn, duplex, duplex.with_directions(duplex.uplink), pickle.loads(pickle.dumps(drawn))):
        links.Links(network)
    assert len(links._fill.signatures) == 1


def test_the_cache_notices_what_is_called_in_other_folders(tmp_path, monkeypatch):
    head = "from prm_env.compiler import entry, inner\n"
    files = {
        "prm_top": f"{head}from prm_middle import middle\n@entry\ndef top(): return middle()",
        "prm_middle": f"{head}from prm_bottom import SIZE\n@inner\ndef middle(): return SIZE",
    }
    for size in (1, 20):
        for name, source in {**files, "prm_bottom": f"SIZE = {size}"}.items():
            if size == 1 or name == "prm_bottom":
                (tmp_path / name).mkdir(exist_ok=True)
                (tmp_path / name / "__init__.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        compiler._digest.cache_clear()
        result = importlib.import_module("prm_top").top()
        for name in (*files, "prm_bottom"):
            del sys.modules[name]
        assert result == size


CACHED = """
from prm_env.compiler import entry, separate
@separate("{name}")
def twice(x: float) -> float: return 2 * x
@entry
def top(x): return twice(x) + 1
"""


@pytest.fixture
def run_anew(tmp_path, monkeypatch):
    """Imports and calls a cached module as a new process would. Gives how many functions were compiled."""
    name = f"cached_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(CACHED.format(name=name))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def run():
        module = importlib.import_module(name)
        compiler.link(name)
        assert module.top(20.0) == 41
        del sys.modules[name]
        return len(module.top.stats.cache_misses) + 1 - compiler._LINKED[-1][1].cache_hits

    return run


def test_a_damaged_cache_is_compiled_again_and_mended(run_anew, tmp_path):
    assert (run_anew(), run_anew()) == (2, 0)
    for pattern in ("*.nbi", "*.nbc"):
        for damaged in (lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))):
            for file in tmp_path.rglob(pattern):
                file.write_bytes(damaged(file.read_bytes()))
            assert (run_anew(), run_anew()) == (2, 0)


def test_a_cache_that_cannot_be_written_is_named(run_anew, tmp_path):
    run_anew()
    for file in list(tmp_path.rglob("*.nbi")):
        file.unlink()
        file.mkdir()
    with pytest.warns(UserWarning, match=f"{re.escape(str(tmp_path))}.*NUMBA_CACHE_DIR"):
        assert run_anew() == 2
