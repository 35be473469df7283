"""A result on disk: result.json, a CSV for each table, and the scenario as TOML."""

import json
import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from optinet.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
TABLES = ("series", "log", "delays", "voqs", "links", "flows")
OPTIONAL_TABLES = ("timeline", "time_split", "computations")
"""Only some runs have these, and none that optinet 1.0.0 saved."""
TOR_COLUMNS = ("src", "dst", "tor")
_NODE_COLUMNS = ("from", "to")
_COLUMN_TYPES = {
    **dict.fromkeys(("finished", "coflow_started", "lost"), bool),
    **dict.fromkeys(("slowdown", "use"), float),
    **dict.fromkeys((*_NODE_COLUMNS, "source", "activity", "name"), object),
}
"""A table without rows does not show its types. The other columns hold whole numbers."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_DRAFT = ".optinet-draft-"


class Unwritable(InputError):
    """A file or folder could not be written."""


def check_free(folder: str | os.PathLike[str]) -> Path:
    """Refuse a `folder` that a result could not be saved in. Nothing is written."""
    path = Path(folder)
    with writing(path):
        is_taken = path.exists() and (not path.is_dir() or not all(map(_is_draft, path.iterdir())))
        parent = next(above for above in (path, *path.absolute().parents) if above.exists())
    if is_taken:
        raise InputError(f"{path} exists already and would be overwritten; name a new folder")
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"{path} cannot be made inside {parent}; name another folder")
    return path


@contextmanager
def whole_folder(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft folder to write in. Its files move into `folder` only if the block succeeds.

    The draft lies inside `folder`, which may be the only place where the user can write.
    """
    path = check_free(folder)
    draft = path / f"{_DRAFT}{uuid.uuid4().hex[:8]}"
    new_folders = [above for above in draft.parents if not above.exists()]
    moved: list[Path] = []
    try:
        with writing(path):
            draft.mkdir(parents=True)
            yield draft
            check_free(path)  # Another process may have saved there in the meantime.
            moved.extend(file.replace(path / file.name) for file in list(draft.iterdir()))
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        with suppress(OSError):
            for file in moved:
                file.unlink()
            for new_folder in new_folders:
                new_folder.rmdir()
        raise
    for leftover in filter(_is_draft, path.iterdir()):  # A killed process leaves one too.
        shutil.rmtree(leftover, ignore_errors=True)


def write(
    folder: str | os.PathLike[str], record: Mapping[str, Any], frames: Mapping[str, "pd.DataFrame"]
) -> None:
    with whole_folder(folder) as draft:
        for name, frame in frames.items():
            write_csv(frame, draft / f"{name}.csv")
        (draft / "scenario.toml").write_text(tomli_w.dumps(record["scenario"]), encoding="utf-8")
        text = json.dumps(record, indent=2, allow_nan=False, ensure_ascii=False)
        (draft / "result.json").write_text(text + "\n", encoding="utf-8")


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text_columns = [name for name in frame.columns if frame[name].dtype.kind not in "biuf"]
    escaped = {name: frame[name].astype(object).map(_as_text) for name in text_columns}
    frame.assign(**escaped).rename(columns=_as_text).to_csv(path, index=False)


def read_csv(path: Path, text_columns: Collection[str]) -> "pd.DataFrame":
    """Read what `write_csv` wrote. Only an empty cell is missing, so "NA" and "None" stay text.

    The `text_columns` are never read as numbers, and keep an empty cell as an empty string.
    """
    import pandas as pd

    # Before 3.1, pandas may read a float one bit off. Since then, this option is deprecated.
    is_inexact = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exactly: dict[str, Any] = {"float_precision": "round_trip"} if is_inexact else {}
    header = pd.read_csv(path, nrows=0).columns
    frame: pd.DataFrame = pd.read_csv(
        path,
        dtype=dict.fromkeys(text_columns, str),
        keep_default_na=False,
        na_values={name: [""] for name in header if name not in text_columns},
        low_memory=False,
        **exactly,
    )
    texts = [name for name in header if frame[name].dtype.kind not in "biuf"]
    plain = {name: frame[name].map(_from_text) for name in texts}
    return frame.assign(**plain).rename(columns=_from_text)


def read(
    folder: str | os.PathLike[str], required: Iterable[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The record, and each table as arrays, with ToRs by number."""
    path = Path(folder)
    try:
        record = json.loads((path / "result.json").read_text(encoding="utf-8-sig"))
        check_format(record["format_version"], path)
        for key in (*required, "notes", "seed", "scenario", "version"):
            record[key]  # This raises a KeyError if it is missing.
        files = {name: path / f"{name}.csv" for name in (*TABLES, *OPTIONAL_TABLES)}
        present = [name for name, file in files.items() if name in TABLES or file.exists()]
        return record, {name: _read_table(files[name], record["names"]) for name in present}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is not a whole saved result ({type(error).__name__}: {error}); name a folder "
            "that `optinet run --out` or Result.save wrote"
        ) from None


def check_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this optinet reads up to {FORMAT_VERSION}; "
            "upgrade optinet"
        )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an `OSError` from the block into one line that names `path`."""
    try:
        yield
    except OSError as error:
        shown = Path(*(part for part in path.parts if not part.startswith(_DRAFT)))
        problem = f"{shown} cannot be written ({error.strerror or error})"
        raise Unwritable(f"{problem}; fix that, or name another folder") from None


def _is_draft(path: Path) -> bool:
    return path.name.startswith(_DRAFT)


def _read_table(path: Path, names: list[int | str]) -> dict[str, Any]:
    frame = read_csv(path, (*TOR_COLUMNS, *_NODE_COLUMNS, "name"))
    number_of = {str(name): number for number, name in enumerate(names)}
    for column in frame.columns.intersection([*TOR_COLUMNS]):
        frame[column] = frame[column].map(number_of.__getitem__).astype(int)
    if frame.empty:
        return {name: np.empty(0, _COLUMN_TYPES.get(name, np.int64)) for name in frame.columns}
    return {name: frame[name].to_numpy() for name in frame.columns}


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _from_text(value: Any) -> Any:
    return value.removeprefix("'") if isinstance(value, str) else value
