"""`optinet policies`."""

import json

from optinet.policies import catalogue
from optinet.results import display
from optinet.scenario.policy import parameters


def print_policies() -> None:
    rows = []
    for name in catalogue.NAMES:
        defaults = {key: value for key, value in parameters(name).items() if value is not None}
        rows.append((name, catalogue.summary(name)))
        if defaults:
            rows.append(("", ", ".join(f"{key} = {json.dumps(v)}" for key, v in defaults.items())))
    print(display.as_text(rows))
    print(
        "\nEvery policy also takes predict = true, which makes up for late reports.\nTo use your "
        'own, set policy.name to "my_file.py:MyPolicy".'
    )
