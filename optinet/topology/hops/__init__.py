"""Paths of packets over several circuits. (`routing/` finds the path of light within one.)

A routing *table* gives the next ToR for each ToR and destination. Where there is no path, it names
the destination itself, and the packet then waits for a circuit of its own.
"""
