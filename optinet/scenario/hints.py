"""What a user may have meant by a key that does not exist."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from optinet.errors import InputError
from optinet.policies.catalogue import POLICIES, parameters
from optinet.scenario.keys import SECTIONS, known_keys

_OTHER_WORDS = {
    "fabric.reconfiguration_delay": "deltar δr dr reconfigurationtime switchingtime switchingdelay",
    "control.monitor_delay": "deltam δm dm monitoringdelay staleness",
    "control.compute_delay": "deltac δc dc computationdelay schedulingdelay",
    "network.tors": "n ntors numtors racks numracks nodes numnodes ports",
    "network.queue_limit": "buffer buffers buffersize queue queuesize queuecapacity voqsize",
    "network.bandwidth": "linerate linkrate linkspeed linkcapacity",
    "network.packet_size": "mtu",
    "traffic.load": "rho ρ lambda λ arrivalrate offeredload utilisation utilization",
    "traffic.flow_sizes": "cdf flowsizedistribution",
    "fabric.kind": "topology graph",
    "policy.name": "scheduler",
    "duration": "slots horizon simtime simulationtime",
}
"""The field's other words and symbols for a key, in small letters and without underscores."""


def unknown_key(key: str, policy: str, policy_parameters: Collection[str]) -> InputError:
    """The error for `key`, with the nearest key that exists."""
    word = re.sub(r"[\W_]", "", key.rpartition(".")[2].lower())
    for meant, words in _OTHER_WORDS.items():
        if word in words.split():
            return InputError(f"{key}: there is no such key; did you mean {meant}?")
    name = key.removeprefix("policy.")
    takers = [other for other, maker in POLICIES.items() if name in parameters(maker)]
    if takers:
        return InputError(
            f"{key}: {policy} has no such parameter; remove it, or set policy.name to a policy "
            f"that has it, such as {takers[0]}"
        )
    known = known_keys(policy_parameters)
    by_last_part = {name.rpartition(".")[2]: name for name in known}
    nearest = get_close_matches(key.rpartition(".")[2].lower(), by_last_part, n=1, cutoff=0.65)
    if key in SECTIONS:
        return InputError(f"{key}: it is a section; write [{key}] once, with its keys below it")
    if nearest and "." in key and "." not in by_last_part[nearest[0]]:
        return InputError(f"{key}: there is no such key; put {nearest[0]} above the first section")
    if nearest:
        return InputError(f"{key}: there is no such key; did you mean {by_last_part[nearest[0]]}?")
    section = key.partition(".")[0]
    if section == "policy":
        takes = ", ".join([*policy_parameters, "predict"])
        return InputError(f"{key}: {policy} has no such parameter; it takes {takes}")
    nearby = [name for name in known if name.startswith(f"{section}.")]
    choices = nearby or [*(name for name in known if "." not in name), *SECTIONS]
    return InputError(f"{key}: there is no such key; choose from {', '.join(choices)}")
