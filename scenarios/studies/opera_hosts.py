"""Why RotorLB is slower in opera-sim than in optinet: a small model of relaying between hosts.

It counts packets, matching by matching, and does not use the emulator. Its rules and numbers are
those of opera-sim's rlbmodule.cpp, and none is fitted. It leaves out that senders compete for a
receiver, which is rare at 1 % load. opera.py runs it on the authors' trace, and this script on
flows that have the network to themselves.
"""

import random
from collections import Counter, defaultdict
from functools import cache

import pandas as pd

from optinet.cli.study import Study
from optinet.policies.matchings import random_pairings

RACKS, HOSTS, UPLINKS = 108, 6, 6
PAYLOAD = 1436  # Of a packet's 1,500 bytes.
SLOT_US, SLICE_US = 1.2, 98.9  # One uplink takes its next matching in each slice.
BUDGET = 80  # The packets that a host can send in one matching.
ROOM = 2 * BUDGET // HOSTS  # The packets that a host will hold for one destination.
RULES = {
    "model of hosts": {"limit": BUDGET, "overbooks": False},
    "with the limit of 13": {"limit": BUDGET // HOSTS, "overbooks": False},
    "and with overbooking": {"limit": BUDGET // HOSTS, "overbooks": True},
}


def main(study):
    sizes = [100_000, 400_000] + [1_850_000, 10**7, 3 * 10**7] * (not study.quick)
    rng, count = random.Random(1), 3 if study.quick else 20
    flows = pd.DataFrame({"src": 0, "bytes": sizes * count})
    flows["dst"] = [rng.randrange(HOSTS, 12 * HOSTS) for _ in flows.index]
    flows["time_ns"] = flows.index * 10**8
    racks, seconds = 12 if study.quick else RACKS, len(flows) / 10
    times = {name: completion_us(flows, racks, seconds, **rules) for name, rules in RULES.items()}
    table = pd.DataFrame(times).groupby(flows["bytes"]).median().round().reset_index()
    print(table.to_string(index=False))
    study.save(table)


def completion_us(flows, racks, seconds, limit, overbooks):
    """The completion time of each of the `flows` that finishes. They are in order of their starts.

    In one matching, a host passes on at most `limit` packets for each destination. If it
    `overbooks`, its own packets compete with those, and do not just take the slots that are left.
    """
    matchings = random_pairings(racks, random.Random(1)).tolist()
    src, dst, start_us = [*flows["src"]], [*flows["dst"]], [*flows["time_ns"] / 1000]
    own, missing, ended = {}, {}, {}
    held = defaultdict(Counter)  # For each flow and rack, the packets at each relaying host.
    coming = 0
    for step in range(int(seconds * 1e6 / SLICE_US)):
        now, partner = step * SLICE_US, matchings[step % racks]
        while coming < len(flows) and start_us[coming] <= now:
            own[coming] = missing[coming] = packets(int(flows["bytes"].iloc[coming]))
            coming += 1
        bookings = defaultdict(list)  # For each host: (flow, receiver, packets booked, at most).
        for flow in missing:
            for host, count in held[flow, partner[dst[flow] // HOSTS]].items():
                if count := min(count, limit):
                    bookings[host].append((flow, dst[flow], count, count))
        spare = {}
        for flow in sorted(own, key=own.get):
            host, rack = src[flow], partner[src[flow] // HOSTS]
            spare.setdefault(host, BUDGET - sum(booking[2] for booking in bookings[host]))
            offer = max(min(own[flow], spare[host]), 0) * (rack != host // HOSTS)
            spare[host] -= offer
            most = min(own[flow], BUDGET) if overbooks else offer
            if rack == dst[flow] // HOSTS:
                bookings[host].append((flow, dst[flow], offer, offer))
                continue
            for relay in range(rack * HOSTS, (rack + 1) * HOSTS):  # Each answers the whole offer.
                count = min(offer, ROOM - held[flow, rack][relay])
                bookings[host].append((flow, relay, count, most))
        for host, booked in bookings.items():
            numbers = [booking[0] for booking in booked]
            sends = send(tuple((numbers.index(flow), *counts) for flow, _, *counts in booked))
            for (flow, receiver, *_), (count, last) in zip(booked, sends, strict=True):
                if host == src[flow]:
                    own[flow] -= count
                else:
                    held[flow, host // HOSTS][host] -= count
                if receiver != dst[flow]:
                    held[flow, receiver // HOSTS][receiver] += count
                elif count:
                    missing[flow] -= count
                    if not missing[flow]:
                        ended[flow] = now + last * UPLINKS * SLOT_US - start_us[flow]
        own = {flow: count for flow, count in own.items() if count}
        missing = {flow: count for flow, count in missing.items() if count}
    return pd.Series(ended, dtype=float)


@cache
def send(bookings):
    """Each booking of (flow, packets, the flow's most) is spread evenly over the matching.

    The host sends the earliest packets, until its budget is spent. Returns for each booking the
    packets that are sent, and the place of the last one in the budget.
    """
    turns = sorted(
        (packet / count, index)
        for index, (_, count, _) in enumerate(bookings)
        for packet in range(count)
    )
    sends, of_flow, place = [(0, 0)] * len(bookings), Counter(), 0
    for due, index in turns:
        flow, _, most = bookings[index]
        if of_flow[flow] < most and place < BUDGET:
            place = max(place, int(due * BUDGET)) + 1
            sends[index] = sends[index][0] + 1, place
            of_flow[flow] += 1
    return sends


def packets(size):
    return -(-size // PAYLOAD)


if __name__ == "__main__":
    Study.run(__file__, main)
