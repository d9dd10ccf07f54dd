"""Writing settings, and the columns as they were understood, as a file for `--config`."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from prm_env.atomic import write_text
from prm_env.errors import InputError
from prm_env.inputs.generators import FromFiles, Generator, describe
from prm_env.inputs.make import make_generator
from prm_env.inputs.rows.options import pairs
from prm_env.inputs.rows.questions import Question
from prm_env.inputs.settings import file_settings, read_config
from prm_env.tables.source import read_source


def write_config(path: Path, settings: Mapping[str, Any], *, overwrite: bool = False) -> Generator:
    """The generator of these settings, which are written with the mapping of the columns.

    Where a file leaves questions open, the proposed answers are written, and the error is still raised.
    """
    settings = dict(settings)
    if "config" in settings:
        settings = read_config(read_source(settings.pop("config"))) | settings
    try:
        generator = make_generator(**settings)
    except Question as error:
        remarks = re.split(r" (?=\(\d+\) )", f"These are proposals: check and edit each. {error}")
        write_text(path, _text(settings | error.proposal, remarks, path.parent), overwrite=overwrite)
        raise InputError(f"{error} The proposals are in {path}: check them, then pass --config.") from None
    remarks = []
    if isinstance(generator, FromFiles):
        remarks = list(generator.warnings)
        for name, found in generator.mapping.items():
            full = settings | {name: sorted({*pairs(name, settings.get(name, ())), *found})}
            if _draws_alike(full, generator):
                settings = full
    write_text(path, _text(settings, remarks, path.parent), overwrite=overwrite)
    return generator


def _draws_alike(settings: dict[str, Any], generator: Generator) -> bool:
    """Naming a column turns off some guesses around it, so a mapping is kept only if it changes nothing."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return describe(make_generator(**settings)) == describe(generator)
        except InputError:
            return False


def _text(settings: dict[str, Any], remarks: Iterable[str], folder: Path) -> str:
    plain = dict(settings)
    for name in (name for name in settings if name.endswith(("columns", "where"))):
        given = pairs(name, settings[name])
        grouped = {key: [text for other, text in given if other == key] for key, _ in given}
        plain[name] = {key: texts if texts[1:] else texts[0] for key, texts in grouped.items()}
    for name in file_settings(settings):
        whole = Path(settings[name]).expanduser().resolve()
        near = whole.is_relative_to(folder.resolve().parent)
        plain[name] = os.path.relpath(whole, folder.resolve()) if near else str(whole)
    return "".join(f"# {''.join(filter(str.isprintable, one))}\n" for one in remarks) + tomli_w.dumps(plain)
