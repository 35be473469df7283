"""The model as SimPy processes, one kind to a file.

    generators → tor → monitor ─Δm→ controller ─Δc→ fabric ─Δr→ lit

`network` wires them together, and `recorder` keeps the statistics. `queues/` moves the packets.
`shortcuts/` only saves time: nothing here imports it, and a run without it gives the same result.
"""
