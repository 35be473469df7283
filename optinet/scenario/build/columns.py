"""Which key names the columns of which table."""

from pathlib import Path
from typing import Any

from optinet.errors import InputError
from optinet.formats.frames import is_data
from optinet.scenario.keys import Keys

_KEYS = {
    "trace": "columns",
    "matrix": "matrix_columns",
    "flow_sizes": "size_columns",
    "fabric": "file_columns",
}


def of(keys: Keys, table: str) -> Any:
    """The columns of `table`: those of its own key, or else `traffic.columns` if it is alone."""
    own = getattr(keys, _KEYS[table])
    if own is not None:
        return own
    # The settings are asked, and not the keys, so that looking does not count as using.
    given = {
        key for key, value in keys.settings.items() if isinstance(value, Path) or is_data(value)
    }
    tables = given & {
        "traffic.trace",
        "traffic.matrix",
        "traffic.flow_sizes",
        "fabric.file",
        "fabric.kind",
    }
    if len(tables) > 1 and "traffic.columns" in keys.settings and "traffic.trace" not in tables:
        raise InputError(
            "traffic.columns: the scenario has several tables; say which is meant, with "
            "traffic.matrix_columns, traffic.size_columns or fabric.columns"
        )
    return keys.columns if len(tables) == 1 else None
