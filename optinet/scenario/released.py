"""The short names that earlier releases had. A new key is not added here."""

_OF_RELEASE_1 = """
    seed duration max_duration precision warmup tors bandwidth packet_size queue_limit
    self_traffic fabric file reconfiguration_delay reconfiguration packet_switch solver
    max_paths wavelength_continuity circuits_attribute failures monitor_delay monitor_period
    compute_delay pipelined pattern count hot_share matrix matrix_index matrix_period load
    load_steps arrivals burst flow_sizes size_unit interpolation trace format hosts_per_tor
    window time_scale policy predict assumed_delay circuits directed pod_size uplinks middles
    rows
"""
_NEW_IN_RELEASE_2 = """
    flow_rate relay relay_room file_format reconfiguration_jitter planes monitor_jitter
    monitor_loss compute_jitter matrix_format time_unit incast_senders incast_size incast_period
    collective size ranks steps compute_time jobs workload placement start tuning_range
"""

FIRST_NAMES = frozenset(_OF_RELEASE_1.split())
"""Any other name gives way to a policy's own parameter of that name, which may be older."""

RELEASED_NAMES = FIRST_NAMES | frozenset(_NEW_IN_RELEASE_2.split())
"""Such a key gets a note if a run does not use it, as it always has. A later key is refused."""
